package earlyfire.conformance;

/** An event of a scenario. {@code step} is its position in the script. */
public record Element(int step, String key, long value, long ts) {}
