package earlyfire.conformance;

import static earlyfire.JsonLines.JSON;
import static earlyfire.conformance.Observations.note;

import earlyfire.JsonLines;
import java.util.List;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.runtime.operators.testutils.MockEnvironment;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.node.ArrayNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.node.ObjectNode;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.util.KeyedOneInputStreamOperatorTestHarness;

/** Plays scenarios through Flink's operators. scenario.ts defines both the scenario and the answer. */
public final class ScenarioPlayer {
  // Shared because it starts threads and makes directories. Each harness still gets its own state and timers.
  private final MockEnvironment environment = MockEnvironment.builder().build();
  private final TypeSerializer<Firing> firings =
      TypeInformation.of(Firing.class).createSerializer(environment.getExecutionConfig().getSerializerConfig());

  private final class Harness extends KeyedOneInputStreamOperatorTestHarness<String, Element, Firing> {
    Harness(OneInputStreamOperator<Element, Firing> operator) throws Exception {
      super(operator, Element::key, Types.STRING, ScenarioPlayer.this.environment);
      setup(firings);
      open();
    }

    void reportLate(ArrayNode late) {
      var sideOutput = getSideOutput(Operators.LATE);
      if (sideOutput != null) {
        sideOutput.forEach(record -> late.add(record.getValue().step()));
      }
    }
  }

  public static void main(String[] arguments) {
    JsonLines.serve(new ScenarioPlayer()::play);
  }

  private JsonNode play(JsonNode scenario) throws Exception {
    ObjectNode answer = JSON.createObjectNode();
    ArrayNode results = answer.putArray("results");
    ArrayNode late = answer.putArray("late");
    try (var first = new Harness(Operators.of(scenario));
        var second = scenario.has("next") ? new Harness(Operators.second(scenario)) : null) {
      Harness last = second == null ? first : second;
      first.setProcessingTime(scenario.get("now").asLong());
      JsonNode steps = scenario.get("steps");
      for (int index = 0; index < steps.size(); index++) {
        try {
          apply(first, steps.get(index), index, Operators.inEventTime(scenario));
          if (second != null) {
            forward(first, second, scenario.get("next"), index);
          }
        } catch (Exception error) {
          answer.putObject("error").put("step", index).put("message", error.toString());
          break;
        }
        for (Firing firing : last.extractOutputValues()) {
          ArrayNode row = results.addArray().add(index).add(firing.key()).add(firing.start()).add(firing.end());
          (firing.saw() == null ? row.add(firing.value()) : row.add(firing.saw())).add(firing.time());
        }
        last.getOutput().clear();
      }
      first.reportLate(late);
      if (second != null) {
        second.reportLate(late);
      }
    }
    List<String> observed = Observations.take();
    if (!observed.isEmpty()) {
      observed.forEach(answer.putArray("observed")::add);
    }
    return answer;
  }

  private static void apply(Harness harness, JsonNode step, int index, boolean eventTime) throws Exception {
    if (step.has("watermark")) {
      harness.processWatermark(step.get("watermark").asLong());
    } else if (step.has("end")) {
      harness.processWatermark(Watermark.MAX_WATERMARK);
    } else if (step.has("processingTime")) {
      harness.setProcessingTime(step.get("processingTime").asLong());
    } else {
      long ts = step.get("ts").asLong();
      var element = new Element(index, step.get("key").asText(), step.get("value").asLong(), ts, step.path("gap").asLong());
      harness.processElement(element, eventTime ? ts : harness.getProcessingTime());
    }
  }

  /** Hands on the first operator's records, with the timestamps that Flink gave them, and its watermarks, in order. */
  private static void forward(Harness first, Harness second, JsonNode next, int index) throws Exception {
    for (Object output = first.getOutput().poll(); output != null; output = first.getOutput().poll()) {
      if (output instanceof Watermark watermark) {
        second.processWatermark(watermark);
      } else if (output instanceof StreamRecord<?> record && record.getValue() instanceof Firing firing) {
        boolean dropped = next.has("drops") && firing.value() % 3 == 0;
        note(dropped, "dropped a result between the stages");
        if (!dropped) {
          int before = second.getOutput().size();
          String key = next.get("keys").get(firing.key()).asText();
          second.processElement(new Element(index, key, firing.value(), record.getTimestamp(), 0), record.getTimestamp());
          note(firing.time() < record.getTimestamp(), "passed on an early result");
          note(second.getOutput().size() > before, "fired the second stage for a late result");
        }
      }
    }
  }
}
