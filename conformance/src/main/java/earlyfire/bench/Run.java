package earlyfire.bench;

import static earlyfire.JsonLines.JSON;

import com.sun.management.OperatingSystemMXBean;
import java.lang.management.ManagementFactory;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;

/** One measurement, from the opening of the file to the sink's last result, which leaves the cluster's start out. */
final class Run {
  private static final OperatingSystemMXBean SYSTEM = ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class);

  // Flink serializes the source and the sink, so they reach the measurement through this.
  static volatile Run current;

  volatile long events;
  private volatile long startWallNanos;
  private volatile long startCpuNanos;
  private volatile JsonNode measurement;

  void start() {
    startCpuNanos = SYSTEM.getProcessCpuTime();
    startWallNanos = System.nanoTime();
  }

  void stop(long results, long finals, int checksum) {
    long wallNanos = System.nanoTime() - startWallNanos;
    long cpuNanos = SYSTEM.getProcessCpuTime() - startCpuNanos;
    measurement =
        JSON.createObjectNode()
            .put("wallMs", wallNanos / 1e6)
            .put("cpuMs", cpuNanos / 1e6)
            .put("events", events)
            .put("results", results)
            .put("finals", finals)
            .put("checksum", checksum);
  }

  JsonNode measurement() {
    return measurement;
  }
}
