package earlyfire.conformance;

import static earlyfire.JsonLines.JSON;

import earlyfire.JsonLines;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.runtime.operators.testutils.MockEnvironment;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.node.ArrayNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.node.ObjectNode;
import org.apache.flink.streaming.util.KeyedOneInputStreamOperatorTestHarness;

/** Plays scenarios through Flink's WindowOperator. scenario.ts defines both the scenario and the answer. */
public final class ScenarioPlayer {
  // Shared because it starts threads and makes directories. Each harness still gets its own state and timers.
  private final MockEnvironment environment = MockEnvironment.builder().build();
  private final TypeSerializer<Firing> firings =
      TypeInformation.of(Firing.class).createSerializer(environment.getExecutionConfig().getSerializerConfig());

  public static void main(String[] arguments) {
    JsonLines.serve(new ScenarioPlayer()::play);
  }

  private JsonNode play(JsonNode scenario) throws Exception {
    ObjectNode answer = JSON.createObjectNode();
    ArrayNode results = answer.putArray("results");
    ArrayNode late = answer.putArray("late");
    try (var harness =
        new KeyedOneInputStreamOperatorTestHarness<String, Element, Firing>(
            Operators.of(scenario), Element::key, Types.STRING, environment)) {
      harness.setup(firings);
      harness.open();
      harness.setProcessingTime(scenario.get("now").asLong());
      JsonNode steps = scenario.get("steps");
      for (int index = 0; index < steps.size(); index++) {
        try {
          apply(harness, steps.get(index), index, Operators.inEventTime(scenario));
        } catch (Exception error) {
          answer.putObject("error").put("step", index).put("message", error.toString());
          break;
        }
        for (Firing firing : harness.extractOutputValues()) {
          ArrayNode row = results.addArray().add(index).add(firing.key());
          row.add(firing.start()).add(firing.end()).add(firing.value()).add(firing.time());
        }
        harness.getOutput().clear();
      }
      var sideOutput = harness.getSideOutput(Operators.LATE);
      if (sideOutput != null) {
        sideOutput.forEach(record -> late.add(record.getValue().step()));
      }
    }
    return answer;
  }

  private static void apply(
      KeyedOneInputStreamOperatorTestHarness<String, Element, Firing> harness,
      JsonNode step,
      int index,
      boolean eventTime)
      throws Exception {
    if (step.has("watermark")) {
      harness.processWatermark(step.get("watermark").asLong());
    } else if (step.has("processingTime")) {
      harness.setProcessingTime(step.get("processingTime").asLong());
    } else {
      var element = new Element(index, step.get("key").asText(), step.get("value").asLong(), step.get("ts").asLong());
      harness.processElement(element, eventTime ? element.ts() : harness.getProcessingTime());
    }
  }
}
