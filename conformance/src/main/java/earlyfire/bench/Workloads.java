package earlyfire.bench;

import static java.time.Duration.ofDays;
import static java.time.Duration.ofHours;
import static java.time.Duration.ofMinutes;
import static java.time.Duration.ofSeconds;

import earlyfire.JsonLines;
import earlyfire.ObservedTrigger;
import earlyfire.bench.Aggregates.DistinctCount;
import earlyfire.bench.Aggregates.Sum;
import earlyfire.bench.Aggregates.Total;
import earlyfire.bench.JsonFormat.FlatOrder;
import earlyfire.bench.JsonFormat.NestedOrder;
import earlyfire.bench.OrderFormat.Order;
import it.unimi.dsi.fastutil.longs.LongOpenHashSet;
import java.io.File;
import java.time.Instant;
import java.util.Map;
import org.apache.flink.api.common.eventtime.SerializableTimestampAssigner;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.common.functions.MapFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.tuple.Tuple5;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.connector.file.src.reader.StreamFormat;
import org.apache.flink.core.fs.Path;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.KeyedStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.windowing.WindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.EventTimeSessionWindows;
import org.apache.flink.streaming.api.windowing.assigners.SlidingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.WindowAssigner;
import org.apache.flink.streaming.api.windowing.triggers.ContinuousEventTimeTrigger;
import org.apache.flink.streaming.api.windowing.triggers.Trigger;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;

/** The jobs of bench/flink/workloads.ts, as Flink jobs on a local cluster. */
public final class Workloads {
  private static final Map<String, String> SETTINGS =
      Map.of(
          "execution.runtime-mode", "STREAMING",
          "state.backend.type", "hashmap",
          "pipeline.object-reuse", "true",
          "rest.address", "127.0.0.1",
          "rest.bind-address", "127.0.0.1",
          "jobmanager.bind-host", "127.0.0.1",
          "taskmanager.host", "127.0.0.1",
          "taskmanager.bind-host", "127.0.0.1");

  private Workloads() {}

  public static void main(String[] arguments) {
    JsonLines.serve(Workloads::measure);
  }

  private static JsonNode measure(JsonNode request) throws Exception {
    var environment = StreamExecutionEnvironment.createLocalEnvironment(1, Configuration.fromMap(SETTINGS));
    Path file = Path.fromLocalFile(new File(request.get("file").asText()));
    String workload = request.get("workload").asText();
    // Dates are parsed on the source's thread and JSON on the reader's, which spreads the work over two cores.
    if (file.getName().endsWith(".csv")) {
      define(workload, read(environment, file, new OrderFormat(), (order, previous) -> order.time));
    } else if (workload.equals("nested")) {
      DataStream<NestedOrder> orders =
          read(environment, file, new JsonFormat<>(NestedOrder.class), (order, previous) -> millisOf(order.time));
      hourly(keyed(orders, Types.STRING, order -> Tuple2.of(order.user.area, order.payment.cents)));
    } else {
      defineOnJson(
          workload,
          read(environment, file, new JsonFormat<>(FlatOrder.class), (order, previous) -> millisOf(order.time)));
    }
    System.gc();
    Run.current = new Run();
    environment.execute();
    return Run.current.measurement();
  }

  private static <T> DataStream<T> read(
      StreamExecutionEnvironment environment, Path file, StreamFormat<T> format, SerializableTimestampAssigner<T> time) {
    var watermarks = WatermarkStrategy.<T>forBoundedOutOfOrderness(ofSeconds(5)).withTimestampAssigner(time);
    return environment.fromSource(FileSource.forRecordStreamFormat(format, file).build(), watermarks, "file");
  }

  private static long millisOf(String date) {
    return Instant.parse(date).toEpochMilli();
  }

  private static void defineOnJson(String workload, DataStream<FlatOrder> orders) {
    if (workload.equals("json")) {
      hourly(keyed(orders, Types.STRING, order -> Tuple2.of(order.area, order.cents)));
      return;
    }
    var byUser = keyed(orders, Types.STRING, order -> Tuple2.of(order.userId, order.cents));
    switch (workload) {
      case "json-100k" -> hourly(byUser);
      case "top-ten" -> TopTen.eachMinute(byUser).sinkTo(new ChecksumSink<>());
      case "process" -> byUser.process(new Rewards()).sinkTo(new ChecksumSink<>());
      default -> throw new IllegalArgumentException("Unknown workload " + workload);
    }
  }

  private static void define(String workload, DataStream<Order> orders) {
    switch (workload) {
      case "continuous-100" -> hourlyEveryMinute(centsByArea(orders));
      case "continuous-100k" -> hourlyEveryMinute(centsByUser(orders));
      case "sessions" -> sum(centsByUser(orders), EventTimeSessionWindows.withGap(ofMinutes(5)));
      case "distinct" ->
          finish(
              keyed(orders, Types.STRING, order -> Tuple2.of("", order.userId)),
              TumblingEventTimeWindows.of(ofDays(1)),
              new CountOrTimeTrigger(1_000, ofMinutes(30).toMillis()),
              new DistinctCount<>(),
              Types.GENERIC(LongOpenHashSet.class));
      case "sliding" -> sum(centsByArea(orders), SlidingEventTimeWindows.of(ofHours(1), ofMinutes(1)));
      case "tumbling" -> hourly(centsByArea(orders));
      case "tumbling-100k" -> hourly(centsByUser(orders));
      default -> throw new IllegalArgumentException("Unknown workload " + workload);
    }
  }

  private static KeyedStream<Tuple2<String, Long>, String> centsByArea(DataStream<Order> orders) {
    return keyed(orders, Types.STRING, order -> Tuple2.of(order.area, order.cents));
  }

  private static KeyedStream<Tuple2<Long, Long>, Long> centsByUser(DataStream<Order> orders) {
    return keyed(orders, Types.LONG, order -> Tuple2.of(order.userId, order.cents));
  }

  /** keyBy serializes each record, so only the two fields that the window needs go through it. */
  private static <T, K> KeyedStream<Tuple2<K, Long>, K> keyed(
      DataStream<T> orders, TypeInformation<K> keyType, MapFunction<T, Tuple2<K, Long>> project) {
    return orders.map(project, Types.<Tuple2<K, Long>>TUPLE(keyType, Types.LONG)).keyBy(event -> event.f0, keyType);
  }

  private static <K> void hourly(KeyedStream<Tuple2<K, Long>, K> events) {
    sum(events, TumblingEventTimeWindows.of(ofHours(1)));
  }

  private static <K> void hourlyEveryMinute(KeyedStream<Tuple2<K, Long>, K> events) {
    var trigger = ContinuousEventTimeTrigger.<TimeWindow>of(ofMinutes(1));
    finish(events, TumblingEventTimeWindows.of(ofHours(1)), trigger, new Sum<>(), Types.POJO(Total.class));
  }

  private static <K> void sum(KeyedStream<Tuple2<K, Long>, K> events, WindowAssigner<Object, TimeWindow> windows) {
    finish(events, windows, windows.getDefaultTrigger(), new Sum<>(), Types.POJO(Total.class));
  }

  private static <K, A> void finish(
      KeyedStream<Tuple2<K, Long>, K> events,
      WindowAssigner<Object, TimeWindow> windows,
      Trigger<Object, TimeWindow> trigger,
      AggregateFunction<Tuple2<K, Long>, A, Long> aggregate,
      TypeInformation<A> accumulatorType) {
    WindowFunction<Long, Tuple5<K, Long, Long, Long, Boolean>, K, TimeWindow> label =
        (key, window, values, out) -> {
          boolean last = ObservedTrigger.firedByTimerAt(window.maxTimestamp());
          out.collect(Tuple5.of(key, window.getStart(), window.getEnd(), values.iterator().next(), last));
        };
    TypeInformation<Tuple5<K, Long, Long, Long, Boolean>> resultType =
        Types.TUPLE(events.getKeyType(), Types.LONG, Types.LONG, Types.LONG, Types.BOOLEAN);
    events
        .window(windows)
        .trigger(new ObservedTrigger<>(trigger))
        .aggregate(aggregate, label, accumulatorType, resultType)
        .sinkTo(new ChecksumSink<>());
  }
}
