// Scans JSON text without building its values: to check limits before `JSON.parse`, and to find the exact text of ids.

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** One request of a message. */
export interface EntryOutline {
  start: number;
  end: number;
  depth: number;
  /** The text of its `id`, which `JSON.parse` would round. */
  id: string | undefined;
  /** The text of its `method`. */
  method?: string;
}

/** Which limit the text exceeds, if any. A batch's own brackets do not count as a level. */
export function exceededLimit(text: string, maxDepth: number, maxBatchSize: number): 'depth' | 'batch' | undefined {
  if (text.length <= maxDepth && text.length <= maxBatchSize) return undefined;
  const isBatch = startsBatch(text);
  const deepest = isBatch ? maxDepth + 1 : maxDepth;
  let depth = 0;
  let entries = 1;
  let tooDeep = false;
  for (let at = 0; at < text.length; at++) {
    const char = text.charCodeAt(at);
    if (char === QUOTE) at = endOfString(text, at);
    else if (char === OPEN_OBJECT || char === OPEN_ARRAY) tooDeep = ++depth > deepest || tooDeep;
    else if (char === CLOSE_OBJECT || char === CLOSE_ARRAY) depth--;
    else if (char === COMMA && depth === 1 && isBatch && ++entries > maxBatchSize) return 'batch';
  }
  return tooDeep ? 'depth' : undefined;
}

/** Finds each request of a message. The result is meaningless for invalid JSON, which fails to parse afterwards. */
export function outline(text: string): EntryOutline[] {
  const base = startsBatch(text) ? 1 : 0;
  const entries: EntryOutline[] = [];
  let entry: EntryOutline = { start: base && text.indexOf('[') + 1, end: text.length, depth: 0, id: undefined };
  let level = -base;
  let lastString = 0;
  let member: 'id' | 'method' | undefined;
  let memberStart = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text.charCodeAt(at);
    if (char === QUOTE) {
      lastString = at;
      at = endOfString(text, at);
    } else if (char === OPEN_OBJECT || char === OPEN_ARRAY) {
      entry.depth = Math.max(entry.depth, ++level);
    } else if (char === COLON) {
      if (level === 1)
        [member, memberStart] = [memberOf(text.slice(lastString, Math.min(at, lastString + 16))), at + 1];
    } else if (char === COMMA || char === CLOSE_OBJECT || char === CLOSE_ARRAY) {
      if (level === 1 && member) {
        entry[member] = text.slice(memberStart, at).trim();
        member = undefined;
      }
      if (level === 0) {
        entries.push({ ...entry, end: at });
        if (char !== COMMA || base === 0) return entries;
        entry = { start: at + 1, end: text.length, depth: 0, id: undefined };
      }
      if (char !== COMMA) level--;
    }
  }
  return [...entries, entry];
}

export function startsBatch(text: string): boolean {
  let at = 0;
  while (text.charCodeAt(at) <= 0x20) at++;
  return text.charCodeAt(at) === OPEN_ARRAY;
}

function memberOf(text: string): 'id' | 'method' | undefined {
  return /^"(?:i|\\u0069)(?:d|\\u0064)"/.test(text) ? 'id' : text.startsWith('"method"') ? 'method' : undefined;
}

function endOfString(text: string, start: number): number {
  let at = start + 1;
  for (; at < text.length; at++) {
    const char = text.charCodeAt(at);
    if (char === QUOTE) break;
    if (char === BACKSLASH) at++;
  }
  return at;
}
