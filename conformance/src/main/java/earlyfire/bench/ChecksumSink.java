package earlyfire.bench;

import org.apache.flink.api.connector.sink2.Sink;
import org.apache.flink.api.connector.sink2.SinkWriter;
import org.apache.flink.api.connector.sink2.WriterInitContext;
import org.apache.flink.api.java.tuple.Tuple5;

/** Takes (key, start, end, value, final). The twin of bench/flink/checksum.ts: change both or neither. */
final class ChecksumSink<K> implements Sink<Tuple5<K, Long, Long, Long, Boolean>> {
  private static final long serialVersionUID = 1L;

  @Override
  public SinkWriter<Tuple5<K, Long, Long, Long, Boolean>> createWriter(WriterInitContext context) {
    return new SinkWriter<>() {
      private long results;
      private long finals;
      private int checksum;

      @Override
      public void write(Tuple5<K, Long, Long, Long, Boolean> result, Context context) {
        results++;
        if (result.f4) {
          finals++;
          checksum += fold(fold(fold(result.f0.toString().hashCode(), result.f1), result.f2), result.f3);
        }
      }

      @Override
      public void flush(boolean endOfInput) {
        if (endOfInput) {
          Run.current.stop(results, finals, checksum);
        }
      }

      @Override
      public void close() {}
    };
  }

  private static int fold(int hash, long value) {
    int product = (hash ^ (int) value) * 0x85ebca6b;
    return product ^ (product >>> 15);
  }
}
