package earlyfire.conformance;

import static earlyfire.conformance.Observations.note;

import java.time.Duration;
import java.util.stream.StreamSupport;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.windowing.evictors.CountEvictor;
import org.apache.flink.streaming.api.windowing.evictors.DeltaEvictor;
import org.apache.flink.streaming.api.windowing.evictors.Evictor;
import org.apache.flink.streaming.api.windowing.evictors.TimeEvictor;
import org.apache.flink.streaming.api.windowing.windows.Window;
import org.apache.flink.streaming.runtime.operators.windowing.TimestampedValue;

/** Leaves the work to one of Flink's three evictors, and notes whether it removed anything. */
final class ObservedEvictor<W extends Window> implements Evictor<Element, W> {
  private static final long serialVersionUID = 1L;

  private final String kind;
  private final Evictor<Element, W> inner;

  // The count and time evictors are declared over Object, and never look inside an element.
  @SuppressWarnings("unchecked")
  ObservedEvictor(JsonNode evictor) {
    long limit = evictor.get("limit").asLong();
    boolean after = evictor.get("after").asBoolean();
    kind = evictor.get("kind").asText();
    Evictor<?, ?> built =
        switch (kind) {
          case "count" -> CountEvictor.of(limit, after);
          case "time" -> TimeEvictor.of(Duration.ofMillis(limit), after);
          case "delta" -> DeltaEvictor.<Element, W>of(limit, (element, last) -> last.ts() - element.ts(), after);
          default -> throw new IllegalArgumentException("Unknown evictor " + evictor);
        };
    inner = (Evictor<Element, W>) built;
  }

  @Override
  public void evictBefore(Iterable<TimestampedValue<Element>> elements, int size, W window, EvictorContext context) {
    inner.evictBefore(elements, size, window, context);
    observe(elements, size, "before");
  }

  @Override
  public void evictAfter(Iterable<TimestampedValue<Element>> elements, int size, W window, EvictorContext context) {
    inner.evictAfter(elements, size, window, context);
    observe(elements, size, "after");
  }

  private void observe(Iterable<?> elements, int size, String when) {
    long left = StreamSupport.stream(elements.spliterator(), false).count();
    note(left < size, "evicted by " + kind + " " + when + " a firing");
    note(left < size && left == 0, "evicted a whole window " + when + " a firing");
  }
}
