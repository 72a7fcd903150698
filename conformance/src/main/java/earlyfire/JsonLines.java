package earlyfire;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import org.apache.flink.runtime.util.EnvironmentInformation;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.util.function.FunctionWithException;

/** The protocol of peer.ts: a greeting, then one line of JSON out for each line in. */
public final class JsonLines {
  public static final ObjectMapper JSON = new ObjectMapper();

  private JsonLines() {}

  /** Serves until the input ends, then exits: Flink leaves threads behind that would keep the JVM alive. */
  public static void serve(FunctionWithException<JsonNode, JsonNode, Exception> answer) {
    System.out.println(
        JSON.createObjectNode()
            .put("version", EnvironmentInformation.getVersion())
            .put("runtime", "Java " + System.getProperty("java.version")));
    try (var input = new BufferedReader(new InputStreamReader(System.in, UTF_8))) {
      for (String line = input.readLine(); line != null; line = input.readLine()) {
        System.out.println(answer.apply(JSON.readTree(line)));
      }
    } catch (Throwable error) {
      error.printStackTrace();
      System.exit(1);
    }
    System.exit(0);
  }
}
