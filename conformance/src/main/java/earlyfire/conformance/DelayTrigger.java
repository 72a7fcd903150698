package earlyfire.conformance;

import org.apache.flink.streaming.api.windowing.triggers.Trigger;
import org.apache.flink.streaming.api.windowing.triggers.TriggerResult;
import org.apache.flink.streaming.api.windowing.windows.Window;

/** The custom trigger of scenario.ts: it fires a fixed time after each element. For the global window only. */
final class DelayTrigger extends Trigger<Element, Window> {
  private static final long serialVersionUID = 1L;

  private final long delayMs;

  DelayTrigger(long delayMs) {
    this.delayMs = delayMs;
  }

  @Override
  public TriggerResult onElement(Element element, long timestamp, Window window, TriggerContext context) {
    context.registerEventTimeTimer(timestamp + delayMs);
    return TriggerResult.CONTINUE;
  }

  @Override
  public TriggerResult onEventTime(long time, Window window, TriggerContext context) {
    return TriggerResult.FIRE;
  }

  @Override
  public TriggerResult onProcessingTime(long time, Window window, TriggerContext context) {
    return TriggerResult.CONTINUE;
  }

  @Override
  public void clear(Window window, TriggerContext context) {}
}
