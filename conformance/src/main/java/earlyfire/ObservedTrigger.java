package earlyfire;

import org.apache.flink.streaming.api.windowing.triggers.Trigger;
import org.apache.flink.streaming.api.windowing.triggers.TriggerResult;
import org.apache.flink.streaming.api.windowing.windows.Window;

/**
 * Leaves every decision to the trigger inside it, and notes the time of each call. Flink stamps all of a window's
 * results with its maxTimestamp, so nothing else tells which tick gave a result.
 */
public final class ObservedTrigger<T, W extends Window> extends Trigger<T, W> {
  private static final long serialVersionUID = 1L;

  // One window operator runs at a time, and it calls its trigger and its function on the same thread.
  private static long firingTime;
  private static boolean firedByTimer;

  private final Trigger<? super T, ? super W> inner;

  public ObservedTrigger(Trigger<? super T, ? super W> inner) {
    this.inner = inner;
  }

  /** Within a window function: the time of the timer, or the timestamp of the element, that fired it. */
  public static long firingTime() {
    return firingTime;
  }

  public static boolean firedByTimerAt(long time) {
    return firedByTimer && firingTime == time;
  }

  @Override
  public TriggerResult onElement(T element, long timestamp, W window, TriggerContext context) throws Exception {
    return observe(inner.onElement(element, timestamp, window, context), timestamp, false);
  }

  @Override
  public TriggerResult onEventTime(long time, W window, TriggerContext context) throws Exception {
    return observe(inner.onEventTime(time, window, context), time, true);
  }

  @Override
  public TriggerResult onProcessingTime(long time, W window, TriggerContext context) throws Exception {
    return observe(inner.onProcessingTime(time, window, context), time, true);
  }

  @Override
  public boolean canMerge() {
    return inner.canMerge();
  }

  @Override
  public void onMerge(W window, OnMergeContext context) throws Exception {
    inner.onMerge(window, context);
  }

  @Override
  public void clear(W window, TriggerContext context) throws Exception {
    inner.clear(window, context);
  }

  private static TriggerResult observe(TriggerResult result, long time, boolean timer) {
    if (result.isFire()) {
      firingTime = time;
      firedByTimer = timer;
    }
    return result;
  }
}
