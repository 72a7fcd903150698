package earlyfire.conformance;

/** A window's result. The bounds are null for the global window. */
public record Firing(String key, Long start, Long end, long value, long time) {}
