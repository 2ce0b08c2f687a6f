/** What a client inherits from the server call that is being handled. */
export interface AmbientCall {
  /** The milliseconds until the call must be over, or `Infinity`. */
  readonly remaining: number;
  readonly signal: AbortSignal;
  /** Headers for the nested call: the request id, and those that the app listed. */
  readonly headers: Readonly<Record<string, string>>;
}

/** Lets a client find the server call that it is used in. `current` is set only by an endpoint with `propagate`. */
export const ambient: { current?: () => AmbientCall | undefined } = {};
