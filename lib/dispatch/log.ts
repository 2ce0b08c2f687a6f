import { inspect } from 'node:util';

/** The part of Nest's `Logger` that the layers below Nest write to. */
export interface Log {
  log(message: string): void;
  warn(message: string): void;
  error(message: string, stack?: string): void;
}

/** Escapes whatever could end a log line or steer a terminal, so that a caller's text cannot forge an entry. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Logs an unexpected error. Its message may quote a caller's text, so only the stack's frames keep their line breaks. */
export function logFailure(log: Log, what: string, error: unknown): void {
  const { message, stack } = messageAndStack(error);
  const start = stack?.indexOf(message) ?? -1;
  const frames = stack?.slice(start < 0 ? 0 : start + message.length).match(/^ {4}at .*$/gm) ?? [];
  const summary = oneLine(error instanceof Error ? `${error.name}: ${message}` : message);
  if (frames.length === 0) log.error(`${what}: ${summary}`);
  else log.error(`${what}: ${oneLine(message)}`, [summary, ...frames].join('\n'));
}

/** The message and stack of anything that can be thrown. */
export function messageAndStack(error: unknown): { message: string; stack?: string } {
  if (!(error instanceof Error)) return { message: typeof error === 'string' ? error : inspect(error, { depth: 1 }) };
  const { message, stack } = error as { message: unknown; stack: unknown };
  return { message: String(message), stack: typeof stack === 'string' ? stack : undefined };
}
