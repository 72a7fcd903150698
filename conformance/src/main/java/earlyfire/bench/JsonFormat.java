package earlyfire.bench;

import static earlyfire.JsonLines.JSON;

import java.io.IOException;
import java.io.InputStream;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.src.reader.SimpleStreamFormat;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.MappingIterator;

/** One Jackson parser binds the file's bytes to objects, with no string for each line and no tree. */
public final class JsonFormat<T> extends SimpleStreamFormat<T> {
  private static final long serialVersionUID = 1L;

  public static final class FlatOrder {
    public String userId;
    public String itemId;
    public String area;
    public long cents;
    public String time;
  }

  public static final class NestedOrder {
    public String type;
    public String time;
    public User user;
    public Line[] lines;
    public Payment payment;
  }

  public static final class User {
    public String id;
    public String area;
    public boolean member;
  }

  public static final class Line {
    public String itemId;
    public int quantity;
    public double price;
  }

  public static final class Payment {
    public long cents;
    public String coupon;
  }

  private final Class<T> type;

  JsonFormat(Class<T> type) {
    this.type = type;
  }

  @Override
  public TypeInformation<T> getProducedType() {
    return TypeInformation.of(type);
  }

  @Override
  public Reader<T> createReader(Configuration configuration, FSDataInputStream stream) throws IOException {
    Run.current.start();
    MappingIterator<T> orders = JSON.readerFor(type).readValues((InputStream) stream);
    return new Reader<>() {
      private long events;

      @Override
      public T read() throws IOException {
        if (!orders.hasNextValue()) {
          Run.current.events = events;
          return null;
        }
        events++;
        return orders.nextValue();
      }

      @Override
      public void close() throws IOException {
        orders.close();
      }
    };
  }
}
