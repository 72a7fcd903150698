package earlyfire.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.src.reader.SimpleStreamFormat;
import org.apache.flink.core.fs.FSDataInputStream;

/** Parses the benchmark's five columns by hand, with none of a general CSV parser's work on quotes or dialects. */
public final class OrderFormat extends SimpleStreamFormat<OrderFormat.Order> {
  private static final long serialVersionUID = 1L;

  public static final class Order {
    public long userId;
    public long itemId;
    public String area;
    public long cents;
    public long time;
  }

  @Override
  public TypeInformation<Order> getProducedType() {
    return TypeInformation.of(Order.class);
  }

  @Override
  public Reader<Order> createReader(Configuration configuration, FSDataInputStream stream) {
    Run.current.start();
    var lines = new BufferedReader(new InputStreamReader(stream, UTF_8), 1 << 16);
    return new Reader<>() {
      private long events;

      @Override
      public Order read() throws IOException {
        String line = lines.readLine();
        if (line == null) {
          Run.current.events = events;
          return null;
        }
        events++;
        return parse(line);
      }

      @Override
      public void close() throws IOException {
        lines.close();
      }
    };
  }

  private static Order parse(String line) {
    int first = line.indexOf(',');
    int second = line.indexOf(',', first + 1);
    int third = line.indexOf(',', second + 1);
    int fourth = line.indexOf(',', third + 1);
    var order = new Order();
    order.userId = Long.parseLong(line, 0, first, 10);
    order.itemId = Long.parseLong(line, first + 1, second, 10);
    order.area = line.substring(second + 1, third);
    order.cents = Long.parseLong(line, third + 1, fourth, 10);
    order.time = Long.parseLong(line, fourth + 1, line.length(), 10);
    return order;
  }
}
