package earlyfire.bench;

import static java.time.Duration.ofMinutes;

import earlyfire.bench.Aggregates.Sum;
import earlyfire.bench.Aggregates.Total;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.tuple.Tuple5;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.KeyedStream;
import org.apache.flink.streaming.api.functions.windowing.AllWindowFunction;
import org.apache.flink.streaming.api.functions.windowing.WindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;

/** Ranks (user, total) as they come, and keeps only the best ten. */
final class TopTen implements AggregateFunction<Tuple2<String, Long>, TopTen.Best, Long> {
  private static final long serialVersionUID = 1L;
  private static final int SIZE = 10;

  public static final class Best {
    public String[] users = new String[SIZE];
    public long[] totals = new long[SIZE];
  }

  static DataStream<Tuple5<String, Long, Long, Long, Boolean>> eachMinute(
      KeyedStream<Tuple2<String, Long>, String> orders) {
    WindowFunction<Long, Tuple2<String, Long>, String, TimeWindow> withUser =
        (user, window, totals, out) -> out.collect(Tuple2.of(user, totals.iterator().next()));
    AllWindowFunction<Long, Tuple5<String, Long, Long, Long, Boolean>, TimeWindow> label =
        (window, values, out) ->
            out.collect(Tuple5.of("", window.getStart(), window.getEnd(), values.iterator().next(), true));
    TypeInformation<Tuple5<String, Long, Long, Long, Boolean>> resultType =
        Types.TUPLE(Types.STRING, Types.LONG, Types.LONG, Types.LONG, Types.BOOLEAN);
    return orders
        .window(TumblingEventTimeWindows.of(ofMinutes(1)))
        .aggregate(new Sum<>(), withUser, Types.POJO(Total.class), orders.getType())
        .windowAll(TumblingEventTimeWindows.of(ofMinutes(1)))
        .aggregate(new TopTen(), label, Types.POJO(Best.class), resultType);
  }

  @Override
  public Best createAccumulator() {
    return new Best();
  }

  @Override
  public Best add(Tuple2<String, Long> total, Best best) {
    int place = SIZE;
    while (place > 0 && total.f1 > best.totals[place - 1]) {
      place--;
    }
    if (place < SIZE) {
      System.arraycopy(best.users, place, best.users, place + 1, SIZE - 1 - place);
      System.arraycopy(best.totals, place, best.totals, place + 1, SIZE - 1 - place);
      best.users[place] = total.f0;
      best.totals[place] = total.f1;
    }
    return best;
  }

  @Override
  public Best merge(Best left, Best right) {
    for (int place = 0; place < SIZE; place++) {
      add(Tuple2.of(right.users[place], right.totals[place]), left);
    }
    return left;
  }

  /** Each total times its rank, as bench/flink/checksum.ts weighs them. */
  @Override
  public Long getResult(Best best) {
    long weighted = 0;
    for (int place = 0; place < SIZE; place++) {
      weighted += best.totals[place] * (place + 1);
    }
    return weighted;
  }
}
