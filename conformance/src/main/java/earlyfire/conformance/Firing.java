package earlyfire.conformance;

/** A result: a window's sum, or the text of what a process {@code saw}. The bounds are null without a time window. */
public record Firing(String key, Long start, Long end, long value, String saw, long time) {}
