import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { LogPosition } from './history-store.js';

/** The version of the format, the event's index, and 132 bits of signature. */
const CURSOR_FORM = /^1\.(\d{1,15})\.[\w-]{22}$/;

/** The last cursor that was made for a position. Most subscribers of a topic have the same method and params. */
const lastSigned = new WeakMap<LogPosition, { subject: string; cursor: string }>();

/** Writes and reads the cursors of one method with one set of params. */
export class CursorSigner {
  private readonly subject: string;

  /** Throws if the params cannot be written as JSON. */
  constructor(method: string, params: unknown) {
    const text = JSON.stringify([method, params], (_, value: unknown) =>
      typeof value === 'bigint' ? [`${value}n`] : value,
    );
    this.subject = createHash('sha256').update(text).digest('base64');
  }

  /** The key is the epoch of the topic's log, which binds the cursor to that topic. */
  sign(position: LogPosition): string {
    const { subject } = this;
    const last = lastSigned.get(position);
    if (last?.subject === subject) return last.cursor;
    const signature = createHmac('sha256', position.epoch).update(`${subject}${position.index}`).digest('base64url');
    const cursor = `1.${position.index}.${signature.slice(0, 22)}`;
    lastSigned.set(position, { subject, cursor });
    return cursor;
  }

  /** The position that a cursor stands for in the log of this epoch, if it was given out for it. */
  verify(cursor: string, epoch: string): LogPosition | undefined {
    const index = CURSOR_FORM.exec(cursor)?.[1];
    if (index === undefined) return undefined;
    const position = { epoch, index: Number(index) };
    const [given, own] = [Buffer.from(cursor), Buffer.from(this.sign(position))];
    return given.length === own.length && timingSafeEqual(given, own) ? position : undefined;
  }
}
