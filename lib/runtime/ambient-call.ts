/** What a client passes on from the call whose handler it is used in. */
export interface AmbientCall {
  /** When the call must be over, in milliseconds since the epoch, or `Infinity`. */
  readonly deadline: number;
  readonly signal: AbortSignal;
  /** Headers for the nested call: the request id, and those that the app listed. */
  readonly headers: Readonly<Record<string, string>>;
}

/** Where server and client meet. `current` stays unset unless an endpoint has `propagate` on. */
export const ambient: { current?: () => AmbientCall | undefined } = {};
