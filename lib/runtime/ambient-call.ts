/** What a client passes on from the call whose handler it is used in. */
export interface AmbientCall {
  /** When the call must be over, in milliseconds since the epoch, or `Infinity`. */
  readonly deadline: number;
  readonly signal: AbortSignal;
  /** Headers for the nested call: the request id, and those that the app listed. */
  readonly headers: Readonly<Record<string, string>>;
}

/** Lets a client find the server call that it is used in. `current` is set only by an endpoint with `propagate`. */
export const ambient: { current?: () => AmbientCall | undefined } = {};
