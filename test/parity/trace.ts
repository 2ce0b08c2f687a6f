/** What happened on the server during one way of one case. The harness clears and reads it. */
export const trace = {
  ran: false,
  notes: [] as unknown[],
  clear() {
    trace.ran = false;
    trace.notes = [];
  },
};

/** For a handler: records that it ran, and gives its result. */
export function served<Result = string>(result: Result = 'done' as Result): Result {
  trace.ran = true;
  return result;
}

/** For an enhancer: records what it saw. */
export function note(seen: unknown): void {
  trace.notes.push(seen);
}
