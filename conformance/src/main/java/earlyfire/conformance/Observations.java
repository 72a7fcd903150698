package earlyfire.conformance;

import java.util.List;
import java.util.Set;
import java.util.TreeSet;

/** What happened inside Flink during one scenario, for the count of coverage. Scenarios run one at a time. */
final class Observations {
  private static final Set<String> NOTED = new TreeSet<>();

  private Observations() {}

  static void note(boolean happened, String what) {
    if (happened) {
      NOTED.add(what);
    }
  }

  static List<String> take() {
    List<String> all = List.copyOf(NOTED);
    NOTED.clear();
    return all;
  }
}
