import time


def best_times(*work, repeats=5):
    """Each piece's fastest time and its result. They take turns, so that a busy spell hits all alike."""
    times, results = [float("inf")] * len(work), [None] * len(work)
    for _ in range(repeats):
        for position, piece in enumerate(work):
            start = time.perf_counter()
            results[position] = piece()
            times[position] = min(times[position], time.perf_counter() - start)
    return list(zip(times, results, strict=True))


def report(work, peer, ours, theirs, remark):
    print(
        f"| {work} | {peer} | {1e3 * ours:,.1f} ms | {1e3 * theirs:,.1f} ms | {theirs / ours:.1f}x | {remark} |",
        flush=True,
    )
