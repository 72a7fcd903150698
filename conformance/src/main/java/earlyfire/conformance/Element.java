package earlyfire.conformance;

/** An event of a scenario. {@code step} is its position in the script. Only dynamic sessions read {@code gap}. */
public record Element(int step, String key, long value, long ts, long gap) {}
