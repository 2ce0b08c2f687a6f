/** Something to abort when a signal fires. */
export interface AbortTarget {
  abort(reason: unknown): void;
}

/** All the targets of a signal share one listener, because Node warns of a leak when a signal has more than ten. */
class AbortTargets extends Set<AbortTarget> {
  handleEvent(event: Event): void {
    for (const target of this) target.abort((event.target as AbortSignal).reason);
  }
}

const bySignal = new WeakMap<AbortSignal, AbortTargets>();

export function follow(signal: AbortSignal, target: AbortTarget): void {
  let targets = bySignal.get(signal);
  if (!targets) bySignal.set(signal, (targets = new AbortTargets()));
  if (targets.size === 0) signal.addEventListener('abort', targets);
  targets.add(target);
}

export function unfollow(signal: AbortSignal, target: AbortTarget): void {
  const targets = bySignal.get(signal)!;
  targets.delete(target);
  if (targets.size === 0) signal.removeEventListener('abort', targets);
}
