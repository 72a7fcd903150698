package earlyfire.conformance;

import static earlyfire.conformance.Observations.note;

import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ReducingState;
import org.apache.flink.api.common.state.ReducingStateDescriptor;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.TimeDomain;
import org.apache.flink.streaming.api.TimerService;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;

/** Runs a scenario's process. process-job.ts does the same in earlyfire. */
final class ScriptedProcess extends KeyedProcessFunction<String, Element, Firing> {
  private static final long serialVersionUID = 1L;
  private static final long CREDIT_PER_EVENT = 2;

  /** One call of a callback. {@code amount} is what it adds to the total. */
  private record Call(
      String callback, String key, long timestamp, long amount, TimerService timers, Collector<Firing> out) {}

  private final JsonNode process;
  // Only for the count of coverage: Flink does not say whether a timer was there.
  private final Set<List<?>> pending = new HashSet<>();
  private transient ReducingState<Long> total;
  private transient ValueState<Long> due;
  private transient ValueState<Long> credit;

  ScriptedProcess(JsonNode process) {
    this.process = process;
  }

  @Override
  public void open(OpenContext context) {
    total = getRuntimeContext().getReducingState(new ReducingStateDescriptor<>("total", Long::sum, Types.LONG));
    due = getRuntimeContext().getState(new ValueStateDescriptor<>("due", Types.LONG));
    credit = getRuntimeContext().getState(new ValueStateDescriptor<>("credit", Types.LONG));
  }

  @Override
  public void processElement(Element element, Context context, Collector<Firing> out) throws Exception {
    TimerService timers = context.timerService();
    note(context.timestamp() <= timers.currentWatermark(), "processed an element behind the watermark");
    run(new Call("onEvent", context.getCurrentKey(), context.timestamp(), element.value(), timers, out));
  }

  @Override
  public void onTimer(long time, OnTimerContext context, Collector<Firing> out) throws Exception {
    boolean eventTime = context.timeDomain() == TimeDomain.EVENT_TIME;
    String key = context.getCurrentKey();
    pending.remove(List.of(key, eventTime, time));
    note(true, eventTime ? "ran an event-time timer" : "ran a processing-time timer");
    run(new Call(eventTime ? "onEventTime" : "onProcessingTime", key, time, 1, context.timerService(), out));
  }

  private void run(Call call) throws Exception {
    for (JsonNode action : process.get(call.callback())) {
      if (holds(action.get("when").asText(), call.timestamp())) {
        act(action, call);
      }
    }
  }

  private boolean holds(String when, long timestamp) throws Exception {
    return switch (when) {
      case "always" -> true;
      case "even" -> timestamp % 2 == 0;
      case "has-due" -> due.value() != null;
      case "no-due" -> due.value() == null;
      case "is-due" -> Long.valueOf(timestamp).equals(due.value());
      case "credit" -> spendCredit();
      default -> throw new IllegalArgumentException("Unknown condition " + when);
    };
  }

  private boolean spendCredit() throws Exception {
    Long left = credit.value();
    if (left != null) {
      credit.update(left == 1 ? null : left - 1);
    }
    return left != null;
  }

  private void act(JsonNode action, Call call) throws Exception {
    String does = action.get("does").asText();
    boolean eventTime = action.path("domain").asText().equals("event");
    switch (does) {
      case "emit" -> {
        Object watermark = hasEnded(call) ? "end" : watermark(call);
        String saw = call.callback() + " " + total.get() + " " + due.value() + " " + watermark;
        call.out().collect(new Firing(call.key(), null, null, 0, saw, call.timestamp()));
      }
      case "add" -> total.add(call.amount());
      case "clear-total" -> total.clear();
      case "clear-due" -> due.clear();
      case "grant-credit" -> credit.update(CREDIT_PER_EVENT);
      case "delete-due" -> delete(call, eventTime, due.value());
      case "delete" -> delete(call, eventTime, timeOf(action, call));
      case "register", "register-due" -> {
        Long time = timeOf(action, call);
        if (time != null) {
          if (does.equals("register-due")) {
            due.update(time);
          }
          register(call, eventTime, time);
        }
      }
      default -> throw new IllegalArgumentException("Unknown action " + action);
    }
  }

  private void register(Call call, boolean eventTime, long time) {
    // Flink would run these too, for as long as each sets another. earlyfire drops them, so that the input ends.
    if (eventTime && hasEnded(call)) {
      return;
    }
    long now = eventTime ? call.timers().currentWatermark() : call.timers().currentProcessingTime();
    boolean inTimer = !call.callback().equals("onEvent");
    note(!pending.add(List.of(call.key(), eventTime, time)), "set a timer twice");
    note(time <= now, "set a timer that was already due");
    note(inTimer, "set a timer from a timer");
    boolean inOwnTimer = call.callback().equals(eventTime ? "onEventTime" : "onProcessingTime");
    note(inOwnTimer && time <= call.timestamp(), "set a timer no later than the one running");
    if (eventTime) {
      call.timers().registerEventTimeTimer(time);
    } else {
      call.timers().registerProcessingTimeTimer(time);
    }
  }

  private void delete(Call call, boolean eventTime, Long time) {
    if (time == null) {
      return;
    }
    note(pending.remove(List.of(call.key(), eventTime, time)), "deleted a pending timer");
    if (eventTime) {
      call.timers().deleteEventTimeTimer(time);
    } else {
      call.timers().deleteProcessingTimeTimer(time);
    }
  }

  /** Null if it is counted from a watermark that is no timestamp. */
  private static Long timeOf(JsonNode action, Call call) {
    String from = action.get("from").asText();
    long delay = action.get("delay").asLong();
    if (from.equals("watermark")) {
      Long watermark = watermark(call);
      return watermark == null ? null : watermark + delay;
    }
    return (from.equals("clock") ? call.timers().currentProcessingTime() : call.timestamp()) + delay;
  }

  private static Long watermark(Call call) {
    long watermark = call.timers().currentWatermark();
    return watermark == Long.MIN_VALUE || hasEnded(call) ? null : watermark;
  }

  private static boolean hasEnded(Call call) {
    return call.timers().currentWatermark() == Long.MAX_VALUE;
  }
}
