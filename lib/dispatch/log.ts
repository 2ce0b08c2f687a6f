import { inspect } from 'node:util';
import { isInstance } from '../protocol/errors.js';

/** The part of Nest's `Logger` that the layers below Nest write to. */
export interface Log {
  log(message: string): void;
  warn(message: string): void;
  error(message: string, stack?: string): void;
}

const MAX_LINE = 4000;
const MAX_MESSAGE = 2000;
const MAX_NAME = 300;
const MAX_FRAME = 400;
const MAX_FRAMES = 50;
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const UNREADABLE = '[unreadable]';

/** The log that an endpoint writes to: each message is one line of bounded length, and no write throws. */
export function safeLog(logger: Log): Log {
  const write = (level: keyof Log, message: string, ...stack: [string?]): void => {
    const line = oneLine(message);
    try {
      logger[level](line, ...stack);
    } catch (error) {
      console.error('%s', `${line} (the logger failed: ${oneLine(messageAndStack(error).message, MAX_NAME)})`);
    }
  };
  return {
    log: (message) => write('log', message),
    warn: (message) => write('warn', message),
    error: (message, ...stack) => write('error', message, ...stack),
  };
}

/**
 * Escapes whatever could end a log line or steer a terminal, so that a caller's text cannot forge an entry. A text over
 * `max` characters loses its middle.
 */
export function oneLine(text: string, max = MAX_LINE): string {
  if (text.length <= max) {
    const whole = escaped(text);
    if (whole.length <= max) return whole;
  }
  const gap = ` [cut from ${text.length} characters] `;
  const tail = Math.floor((max - gap.length) / 4);
  const head = tail * 3;
  return escaped(text.slice(0, head)).slice(0, head) + gap + escaped(text.slice(-tail)).slice(-tail);
}

function escaped(text: string): string {
  return text.replace(UNSAFE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Logs an unexpected error, which may be any value. */
export function logFailure(log: Log, what: string, error: unknown): void {
  const { message, stack = '' } = messageAndStack(error);
  const name = isInstance(error, Error) ? memberText(error, 'name') : undefined;
  const text = oneLine(message, MAX_MESSAGE);
  const summary = name === undefined ? text : `${oneLine(name, MAX_NAME)}: ${text}`;
  const frames = frameLines(stack, name?.includes('\n') ? -1 : framesStart(stack, message));
  if (frames.length === 0) log.error(`${oneLine(what, MAX_NAME)}: ${summary}`);
  else log.error(`${oneLine(what, MAX_NAME)}: ${text}`, [summary, ...frames].join('\n'));
}

/** Where the frames begin, or -1 if the stack does not start with this message, which has then been changed since. */
function framesStart(stack: string, message: string): number {
  const name = /^[^:\n]*/.exec(stack)![0];
  const headers = message === '' ? [`${name}\n`, `${name}: \n`] : [`${name}: ${message}\n`];
  return headers.find((header) => stack.startsWith(header))?.length ?? -1;
}

/**
 * A stack quotes messages, in which a caller's text can look like a frame. So only the frames right after the known
 * message get a line each. Any others share one line.
 */
function frameLines(stack: string, start: number): string[] {
  const isFrame = (line: string): boolean => line.startsWith('    at ');
  const lines = stack
    .slice(Math.max(start, 0))
    .slice(-MAX_FRAMES * MAX_LINE)
    .split('\n');
  const certain = start < 0 ? 0 : [...lines, ''].findIndex((line) => !isFrame(line));
  const frames = lines.slice(0, Math.min(certain, MAX_FRAMES)).map((line) => oneLine(line, MAX_FRAME));
  const others = lines.slice(certain).filter(isFrame);
  if (others.length === 0) return frames;
  return [...frames, oneLine(`    also in the stack: ${others.map((line) => line.trim()).join(' | ')}`)];
}

/** The message and stack of anything that can be thrown. Never throws. */
export function messageAndStack(error: unknown): { message: string; stack?: string } {
  if (!isInstance(error, Error)) return { message: printed(error) };
  const message = memberText(error, 'message');
  try {
    const { stack } = error;
    return { message, stack: typeof stack === 'string' ? stack : undefined };
  } catch {
    return { message };
  }
}

function memberText(error: Error, key: 'name' | 'message'): string {
  try {
    return printed(error[key]);
  } catch {
    return UNREADABLE;
  }
}

/** Any value as text for the log. Never throws. */
export function printed(value: unknown, depth = 1): string {
  try {
    return typeof value === 'string' ? value : inspect(value, { depth, breakLength: Infinity, compact: true });
  } catch {
    return UNREADABLE;
  }
}
