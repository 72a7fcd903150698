package earlyfire.bench;

import it.unimi.dsi.fastutil.longs.LongOpenHashSet;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.java.tuple.Tuple2;

/** Incremental aggregates of (key, value). Their accumulators are updated in place and box nothing. */
final class Aggregates {
  private Aggregates() {}

  public static final class Total {
    public long value;
  }

  static final class Sum<K> implements AggregateFunction<Tuple2<K, Long>, Total, Long> {
    private static final long serialVersionUID = 1L;

    @Override
    public Total createAccumulator() {
      return new Total();
    }

    @Override
    public Total add(Tuple2<K, Long> event, Total total) {
      total.value += event.f1;
      return total;
    }

    @Override
    public Total merge(Total left, Total right) {
      left.value += right.value;
      return left;
    }

    @Override
    public Long getResult(Total total) {
      return total.value;
    }
  }

  /** The set has no serializer but Kryo, which never runs: heap state is serialized only for checkpoints. */
  static final class DistinctCount<K> implements AggregateFunction<Tuple2<K, Long>, LongOpenHashSet, Long> {
    private static final long serialVersionUID = 1L;

    @Override
    public LongOpenHashSet createAccumulator() {
      return new LongOpenHashSet();
    }

    @Override
    public LongOpenHashSet add(Tuple2<K, Long> event, LongOpenHashSet seen) {
      seen.add(event.f1.longValue());
      return seen;
    }

    @Override
    public LongOpenHashSet merge(LongOpenHashSet left, LongOpenHashSet right) {
      left.addAll(right);
      return left;
    }

    @Override
    public Long getResult(LongOpenHashSet seen) {
      return (long) seen.size();
    }
  }
}
