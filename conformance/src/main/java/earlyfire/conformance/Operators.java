package earlyfire.conformance;

import static earlyfire.JsonLines.JSON;
import static java.time.Duration.ofMillis;

import earlyfire.ObservedTrigger;
import java.time.Duration;
import org.apache.flink.api.common.ExecutionConfig;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.node.ObjectNode;
import org.apache.flink.streaming.api.operators.KeyedProcessOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.windowing.assigners.EventTimeSessionWindows;
import org.apache.flink.streaming.api.windowing.assigners.GlobalWindows;
import org.apache.flink.streaming.api.windowing.assigners.ProcessingTimeSessionWindows;
import org.apache.flink.streaming.api.windowing.assigners.SlidingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.SlidingProcessingTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.TumblingProcessingTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.WindowAssigner;
import org.apache.flink.streaming.api.windowing.triggers.ContinuousEventTimeTrigger;
import org.apache.flink.streaming.api.windowing.triggers.ContinuousProcessingTimeTrigger;
import org.apache.flink.streaming.api.windowing.triggers.CountTrigger;
import org.apache.flink.streaming.api.windowing.triggers.DeltaTrigger;
import org.apache.flink.streaming.api.windowing.triggers.EventTimeTrigger;
import org.apache.flink.streaming.api.windowing.triggers.ProcessingTimeTrigger;
import org.apache.flink.streaming.api.windowing.triggers.PurgingTrigger;
import org.apache.flink.streaming.api.windowing.triggers.Trigger;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.streaming.api.windowing.windows.Window;
import org.apache.flink.streaming.runtime.operators.windowing.WindowOperatorBuilder;
import org.apache.flink.util.Collector;
import org.apache.flink.util.OutputTag;

/** Builds a scenario's operators, those for windows with the builder that WindowedStream uses. */
final class Operators {
  private static final TypeInformation<Element> ELEMENT = TypeInformation.of(Element.class);
  private static final ExecutionConfig CONFIG = new ExecutionConfig();

  static final OutputTag<Element> LATE = new OutputTag<>("late", ELEMENT);

  private Operators() {}

  static boolean inEventTime(JsonNode scenario) {
    return (scenario.has("process") ? scenario : scenario.get("window")).get("time").asText().equals("event");
  }

  static OneInputStreamOperator<Element, Firing> of(JsonNode scenario) {
    if (scenario.has("process")) {
      return new KeyedProcessOperator<>(new ScriptedProcess(scenario.get("process")));
    }
    JsonNode window = scenario.get("window");
    WindowAssigner<? super Element, ?> assigner = assigner(window, inEventTime(scenario));
    boolean evicts = scenario.has("evictor");
    if (window.get("kind").asText().equals("session") && (evicts || window.has("dynamic"))) {
      assigner = new ObservedSessions(assigner, evicts);
    }
    return build(scenario, assigner);
  }

  /** The second window operator of a scenario that has {@code next}. */
  static OneInputStreamOperator<Element, Firing> second(JsonNode scenario) {
    JsonNode next = scenario.get("next");
    ObjectNode stage = JSON.createObjectNode().put("aggregate", next.get("aggregate").asText());
    stage.set("window", (next.has("window") ? next : scenario).get("window"));
    stage.set("allowedLateness", scenario.get("allowedLateness"));
    stage.putObject("trigger").put("kind", "default").put("purging", false);
    return of(stage);
  }

  private static <W extends Window> OneInputStreamOperator<Element, Firing> build(
      JsonNode scenario, WindowAssigner<? super Element, W> assigner) {
    Trigger<? super Element, ? super W> trigger = trigger(scenario.get("trigger"), assigner);
    if (scenario.get("trigger").get("purging").asBoolean()) {
      trigger = PurgingTrigger.of(trigger);
    }
    var builder =
        new WindowOperatorBuilder<Element, String, W>(
            assigner, assigner.getDefaultTrigger(), CONFIG, ELEMENT, Element::key, Types.STRING);
    builder.trigger(new ObservedTrigger<Element, W>(trigger));
    builder.allowedLateness(duration(scenario, "allowedLateness"));
    builder.sideOutputLateData(LATE);
    if (scenario.has("evictor")) {
      builder.evictor(new ObservedEvictor<W>(scenario.get("evictor")));
    }
    return switch (scenario.get("aggregate").asText()) {
      case "sum", "top", "aggregate" -> builder.aggregate(new Sum(), Operators::emit, ELEMENT);
      case "reduce" -> builder.reduce(new Sum()::add, Operators::emit);
      case "process" -> builder.apply(Operators::emit);
      default -> throw new IllegalArgumentException("Unknown aggregate " + scenario.get("aggregate"));
    };
  }

  private static WindowAssigner<? super Element, ?> assigner(JsonNode window, boolean eventTime) {
    if (window.has("dynamic")) {
      return eventTime
          ? EventTimeSessionWindows.<Element>withDynamicGap(Element::gap)
          : ProcessingTimeSessionWindows.<Element>withDynamicGap(Element::gap);
    }
    Duration size = duration(window, "size");
    Duration slide = duration(window, "slide");
    Duration offset = duration(window, "offset");
    Duration gap = duration(window, "gap");
    return switch (window.get("kind").asText()) {
      case "tumbling" ->
          eventTime ? TumblingEventTimeWindows.of(size, offset) : TumblingProcessingTimeWindows.of(size, offset);
      case "sliding" ->
          eventTime
              ? SlidingEventTimeWindows.of(size, slide, offset)
              : SlidingProcessingTimeWindows.of(size, slide, offset);
      case "session" -> eventTime ? EventTimeSessionWindows.withGap(gap) : ProcessingTimeSessionWindows.withGap(gap);
      case "global" -> GlobalWindows.create();
      default -> throw new IllegalArgumentException("Unknown window " + window);
    };
  }

  // Java's types keep the two end-of-window triggers off the global window. They only ask a window for its
  // maxTimestamp, but the cast would fail there, so the generator pairs them with time windows alone.
  @SuppressWarnings("unchecked")
  private static <W extends Window> Trigger<? super Element, ? super W> trigger(
      JsonNode trigger, WindowAssigner<? super Element, W> assigner) {
    Trigger<?, ?> built =
        switch (trigger.get("kind").asText()) {
          case "default" -> assigner.getDefaultTrigger();
          case "event-time" -> EventTimeTrigger.create();
          case "processing-time" -> ProcessingTimeTrigger.create();
          case "continuous-event-time" -> ContinuousEventTimeTrigger.of(duration(trigger, "interval"));
          case "continuous-processing-time" -> ContinuousProcessingTimeTrigger.of(duration(trigger, "interval"));
          case "count" -> CountTrigger.of(trigger.get("count").asLong());
          case "delta" ->
              DeltaTrigger.<Element, W>of(
                  trigger.get("threshold").asDouble(),
                  (last, next) -> next.ts() - last.ts(),
                  ELEMENT.createSerializer(CONFIG.getSerializerConfig()));
          case "custom" -> new DelayTrigger(trigger.get("delay").asLong());
          default -> throw new IllegalArgumentException("Unknown trigger " + trigger);
        };
    return (Trigger<? super Element, ? super W>) built;
  }

  private static Duration duration(JsonNode node, String field) {
    return ofMillis(node.path(field).asLong());
  }

  private static void emit(String key, Window window, Iterable<Element> contents, Collector<Firing> out) {
    long sum = 0;
    for (Element element : contents) {
      // Over a window that its evictor has emptied, reduce gives null.
      sum += element == null ? 0 : element.value();
    }
    long time = ObservedTrigger.firingTime();
    out.collect(
        window instanceof TimeWindow bounds
            ? new Firing(key, bounds.getStart(), bounds.getEnd(), sum, null, time)
            : new Firing(key, null, null, sum, null, time));
  }

  private static final class Sum implements AggregateFunction<Element, Element, Element> {
    private static final long serialVersionUID = 1L;

    @Override
    public Element createAccumulator() {
      return new Element(0, "", 0, 0, 0);
    }

    @Override
    public Element add(Element element, Element total) {
      return new Element(0, "", total.value() + element.value(), 0, 0);
    }

    @Override
    public Element merge(Element left, Element right) {
      return add(left, right);
    }

    @Override
    public Element getResult(Element total) {
      return total;
    }
  }
}
