package earlyfire.conformance;

import static earlyfire.conformance.Observations.note;

import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import org.apache.flink.api.common.ExecutionConfig;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.streaming.api.windowing.assigners.MergingWindowAssigner;
import org.apache.flink.streaming.api.windowing.assigners.WindowAssigner;
import org.apache.flink.streaming.api.windowing.triggers.Trigger;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;

/**
 * Leaves the windows and their merges to one of Flink's session assigners, and notes the merges. Flink joins the
 * elements of merging sessions in the order of a hash set, which count and delta evictors can see. With
 * {@code byStart} that order is settled as earlyfire settles it: the earlier session first.
 */
final class ObservedSessions extends MergingWindowAssigner<Element, TimeWindow> {
  private static final long serialVersionUID = 1L;

  private final MergingWindowAssigner<Element, TimeWindow> inner;
  private final boolean byStart;

  @SuppressWarnings("unchecked")
  ObservedSessions(WindowAssigner<? super Element, ?> sessions, boolean byStart) {
    this.inner = (MergingWindowAssigner<Element, TimeWindow>) sessions;
    this.byStart = byStart;
  }

  @Override
  public void mergeWindows(Collection<TimeWindow> windows, MergeCallback<TimeWindow> callback) {
    inner.mergeWindows(
        windows,
        (merging, merged) -> {
          // One of them is the window that the element proposes.
          note(merging.size() == 3, "joined two sessions");
          note(merging.size() > 3, "joined three or more sessions");
          List<TimeWindow> sorted = new ArrayList<>(merging);
          sorted.sort(Comparator.comparingLong(TimeWindow::getStart));
          callback.merge(byStart ? sorted : merging, merged);
        });
  }

  @Override
  public Collection<TimeWindow> assignWindows(Element element, long timestamp, WindowAssignerContext context) {
    return inner.assignWindows(element, timestamp, context);
  }

  @Override
  public Trigger<Element, TimeWindow> getDefaultTrigger() {
    return inner.getDefaultTrigger();
  }

  @Override
  public TypeSerializer<TimeWindow> getWindowSerializer(ExecutionConfig config) {
    return inner.getWindowSerializer(config);
  }

  @Override
  public boolean isEventTime() {
    return inner.isEventTime();
  }
}
