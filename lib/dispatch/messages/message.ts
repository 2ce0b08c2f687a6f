import type { RpcError } from '../../protocol/errors.js';
import type { Hold } from '../memory/hold.js';
import { type EntryOutline, outline, startsBatch } from './outline.js';

/** A request or a batch, parsed but not yet checked. */
export interface Message {
  text: string;
  value: unknown;
  /** The position, depth and id text of each request. It is computed only if an id or a limit needs it. */
  outline: EntryOutline[] | undefined;
  /** Set if the whole message is refused. */
  error: RpcError | undefined;
  /** Set if there is no room for the message. Each of its calls is answered with this, and none has params. */
  refusal: RpcError | undefined;
  hold: Hold | undefined;
}

export function refusedMessage(error: RpcError): Message {
  return { text: '', value: undefined, outline: undefined, error, refusal: undefined, hold: undefined };
}

/** Stands for a message that there is no room to parse. It has only ids and methods, so that each call gets its answer. */
export function unparsedMessage(text: string, refusal: RpcError): Message {
  const entries = outline(text).map((entry) => ({
    ...entry,
    depth: 1,
    id: shortText(entry.id) ?? (entry.id && 'null'),
  }));
  const requests = entries.map(({ id, method }) =>
    method === undefined
      ? { jsonrpc: '2.0', id: parseScalar(id), error: refusal.toJSON() }
      : { jsonrpc: '2.0', id: parseScalar(id), method: parseScalar(shortText(method)) || '' },
  );
  const value = startsBatch(text) ? requests : requests[0];
  return { text: '', value, outline: entries, error: undefined, refusal, hold: undefined };
}

/** A part of a string keeps the whole string in memory, so it is copied. */
function shortText(text: string | undefined): string | undefined {
  return text === undefined || text.length > 1000 ? undefined : Buffer.from(text).toString();
}

/** Parses the text of an id or a method. For an array, an object or broken text it returns `false`. */
export function parseScalar(text: string | undefined): unknown {
  try {
    return text === undefined ? undefined : !/^[[{]/.test(text) && (JSON.parse(text) as unknown);
  } catch {
    return false;
  }
}
