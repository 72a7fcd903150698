package earlyfire.bench;

import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.windowing.triggers.Trigger;
import org.apache.flink.streaming.api.windowing.triggers.TriggerResult;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;

/**
 * earlyfire's countOrTimeTrigger, which Flink lacks: fires after every {@code count} elements, on each tick if any
 * came since the last firing, and at the window's end. An element costs one read and one write of state, and no timer.
 */
final class CountOrTimeTrigger extends Trigger<Object, TimeWindow> {
  private static final long serialVersionUID = 1L;

  /** Elements since the last firing. Empty until the window's first, which starts the ticks. */
  private final ValueStateDescriptor<Long> unreported = new ValueStateDescriptor<>("unreported", Types.LONG);

  private final long count;
  private final long intervalMs;

  CountOrTimeTrigger(long count, long intervalMs) {
    this.count = count;
    this.intervalMs = intervalMs;
  }

  @Override
  public TriggerResult onElement(Object element, long timestamp, TimeWindow window, TriggerContext context)
      throws Exception {
    ValueState<Long> state = context.getPartitionedState(unreported);
    Long before = state.value();
    if (before == null) {
      scheduleTickAfter(timestamp, window, context);
    }
    long after = (before == null ? 1 : before + 1) % count;
    state.update(after);
    return after == 0 ? TriggerResult.FIRE : TriggerResult.CONTINUE;
  }

  @Override
  public TriggerResult onEventTime(long time, TimeWindow window, TriggerContext context) throws Exception {
    if (time == window.maxTimestamp()) {
      return TriggerResult.FIRE;
    }
    scheduleTickAfter(time, window, context);
    ValueState<Long> state = context.getPartitionedState(unreported);
    boolean changed = state.value() > 0;
    state.update(0L);
    return changed ? TriggerResult.FIRE : TriggerResult.CONTINUE;
  }

  @Override
  public TriggerResult onProcessingTime(long time, TimeWindow window, TriggerContext context) {
    return TriggerResult.CONTINUE;
  }

  @Override
  public void clear(TimeWindow window, TriggerContext context) {
    context.getPartitionedState(unreported).clear();
  }

  private void scheduleTickAfter(long time, TimeWindow window, TriggerContext context) {
    long tick = time - Math.floorMod(time, intervalMs) + intervalMs;
    context.registerEventTimeTimer(Math.min(tick, window.maxTimestamp()));
  }
}
