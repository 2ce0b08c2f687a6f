/** What the command's exit codes mean. */
export const Exit = {
  Done: 0,
  /** The server answered with an error, or `--check` found the file out of date. */
  Refused: 1,
  Usage: 2,
  /** A document is missing or broken, or the output cannot be written. */
  File: 3,
  /** The server is out of reach or gave no JSON-RPC reply, or the mock's port is taken. */
  Network: 4,
  /** A missing package, or a fault in the command itself. */
  Other: 5,
} as const;

/** An expected failure. It is printed as one line, and sets the exit code. */
export class CommandError extends Error {
  constructor(
    readonly exit: number,
    message: string,
  ) {
    super(message);
  }
}

/** Escapes what would move a terminal's cursor or reorder its text, since documents and replies come from others. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Joins the lines of a text with spaces, and makes the result safe to print. */
export function printableLine(text: string): string {
  return printable(text.trim().replace(/\s*[\r\n]\s*/g, ' '));
}

export function printWarning(message: string): void {
  console.error(`nestjs-jsonrpc: warning: ${printableLine(message)}`);
}

/** The cause in a system error's message, without the code before it and the call after it. */
export function systemCause(error: unknown): string {
  const { message } = error as Error;
  return /^E[A-Z]+: (.*?), \w+/.exec(message)?.[1] ?? message;
}
