// Estimates of the heap that a message takes once it is parsed, its text included. The figures are V8's, rounded up.

const CONTAINER = 64;
const ELEMENT = 16;
const STRING = 24;
/** A name that no object before had in that place needs a new hidden class. */
const NEW_NAME = 176;
/** For a name such as "34", V8 makes room for all indexes up to it. */
const INDEX_NAME = 320;
/** The text itself, the bytes that it came as, and the strings that are cut from it. */
const PER_CHARACTER = 3;

const REQUEST = 4096;
const HEADER = 128;
/** A socket with its parser, its inbox and its outbox. */
const CONNECTION = 4096;

/** The seed keeps a caller from choosing names that pass for known ones. */
const SEED = Math.floor(Math.random() * 2 ** 31);
const seenNames = new Int32Array(4096);

/** The cost of a text that is not parsed yet. */
export function costOfText(text: string): number {
  let cost = text.length * PER_CHARACTER;
  let [start, end, shape, isWide] = [0, 0, SEED, false];
  const outer: number[] = [];
  seenNames.fill(0);
  for (let at = 0; at < text.length; at++) {
    const char = text.charCodeAt(at);
    if (char === 0x22) {
      for (start = ++at; at < text.length; at++) {
        const inner = text.charCodeAt(at);
        if (inner === 0x22) break;
        if (inner === 0x5c) at++;
        else if (inner > 0xff) isWide = true;
      }
      end = at;
      cost += STRING;
    } else if (char === 0x2c) {
      cost += ELEMENT;
    } else if (char === 0x3a) {
      for (let index = start; index < end; index++) shape = Math.imul(shape ^ text.charCodeAt(index), 0x01000193);
      shape = Math.imul(shape ^ (shape >>> 15), 0x2c1b3c6d) | 1;
      const isIndex = end - start <= 3 && text.charCodeAt(start) <= 0x39 && text.charCodeAt(start) >= 0x30;
      cost += isIndex ? INDEX_NAME : seenNames[shape >>> 20] === shape ? -STRING : NEW_NAME;
      seenNames[shape >>> 20] = shape;
      start = end;
    } else if (char === 0x7b || char === 0x5b) {
      cost += CONTAINER;
      if (outer.length < 1024) outer.push(shape);
      shape = SEED;
    } else if (char === 0x7d || char === 0x5d) {
      shape = outer.pop() ?? SEED;
    }
  }
  return isWide ? cost + 2 * text.length : cost;
}

/** The cost of a short text, from its value. This is `Infinity` if the value has more than `levels` of nesting. */
export function costOfShort(text: string, value: unknown, levels: number): number {
  return text.length * PER_CHARACTER + costOfValue(value, levels);
}

function costOfValue(value: unknown, levels: number): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (levels === 0) return Infinity;
  let cost = CONTAINER;
  if (Array.isArray(value)) {
    cost += value.length * ELEMENT;
    for (let index = 0; index < value.length; index++)
      if (typeof value[index] === 'object') cost += costOfValue(value[index], levels - 1);
  } else {
    for (const name in value) {
      const member = (value as Record<string, unknown>)[name];
      cost += typeof member === 'object' ? 48 + costOfValue(member, levels - 1) : 48;
    }
  }
  return cost;
}

/** The cost of a value that outlives its message. */
export function costOfParams(value: unknown): number {
  if (typeof value === 'string') return STRING + 2 * value.length;
  if (typeof value !== 'object' || value === null) return ELEMENT;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  const members = Array.isArray(value) ? (value as unknown[]) : Object.entries(value).flat();
  return members.reduce((sum: number, member) => sum + costOfParams(member), CONTAINER);
}

/** What a request holds for as long as a call or a connection keeps it. Headers count, since a caller chooses them. */
export function costOfRequest(headers: Readonly<Record<string, unknown>>): number {
  let cost = REQUEST;
  for (const name in headers) cost += HEADER + 2 * (name.length + String(headers[name]).length);
  return cost;
}

export function costOfConnection(headers: Readonly<Record<string, unknown>>): number {
  return CONNECTION + costOfRequest(headers);
}
