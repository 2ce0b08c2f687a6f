/** Something that a signal ends. */
export interface Follower {
  abort(reason: unknown): void;
}

/** One listener for each signal, however many follow it: Node warns of a leak at the eleventh. */
class Followers extends Set<Follower> {
  handleEvent(event: Event): void {
    for (const follower of this) follower.abort((event.target as AbortSignal).reason);
  }
}

const bySignal = new WeakMap<AbortSignal, Followers>();

export function follow(signal: AbortSignal, follower: Follower): void {
  let followers = bySignal.get(signal);
  if (!followers) bySignal.set(signal, (followers = new Followers()));
  if (followers.size === 0) signal.addEventListener('abort', followers);
  followers.add(follower);
}

export function unfollow(signal: AbortSignal, follower: Follower): void {
  const followers = bySignal.get(signal)!;
  followers.delete(follower);
  if (followers.size === 0) signal.removeEventListener('abort', followers);
}
