import time


def best_times(*work, repeats=5, streak=2):
    """Each piece's fastest time and its result.

    The pieces take turns, so that a busy spell hits all alike. Each runs `streak` times a turn; with
    1, every run starts on caches that the other piece has just emptied.
    """
    times, results = [float("inf")] * len(work), [None] * len(work)
    for _ in range(repeats):
        for position, piece in enumerate(work):
            for _ in range(streak):
                start = time.perf_counter()
                results[position] = piece()
                times[position] = min(times[position], time.perf_counter() - start)
    return list(zip(times, results, strict=True))


def report(work, peer, ours, theirs, remark):
    times = f"{1e3 * ours:,.1f} ms | {1e3 * theirs:,.1f} ms | {theirs / ours:.1f}x"
    print(f"| {work} | {peer} | {times} | {remark} |", flush=True)
