package earlyfire.bench;

import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.tuple.Tuple5;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;

/** A reward a minute after each 500 dollars that a user has spent. */
final class Rewards extends KeyedProcessFunction<String, Tuple2<String, Long>, Tuple5<String, Long, Long, Long, Boolean>> {
  private static final long serialVersionUID = 1L;
  private static final long CENTS_PER_REWARD = 50_000;

  private transient ValueState<Long> spent;

  @Override
  public void open(OpenContext context) {
    spent = getRuntimeContext().getState(new ValueStateDescriptor<>("spent", Types.LONG));
  }

  @Override
  public void processElement(
      Tuple2<String, Long> order, Context context, Collector<Tuple5<String, Long, Long, Long, Boolean>> out)
      throws Exception {
    Long before = spent.value();
    long total = (before == null ? 0 : before) + order.f1;
    spent.update(total % CENTS_PER_REWARD);
    if (total >= CENTS_PER_REWARD) {
      context.timerService().registerEventTimeTimer(context.timestamp() + 60_000);
    }
  }

  @Override
  public void onTimer(long time, OnTimerContext context, Collector<Tuple5<String, Long, Long, Long, Boolean>> out) {
    out.collect(Tuple5.of(context.getCurrentKey(), 0L, 0L, time, true));
  }
}
