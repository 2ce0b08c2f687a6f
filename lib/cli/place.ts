import { exactJson } from './json-text.js';

/** The step to a member in a place such as `result.lines[0].sku`. */
export function memberStep(name: string): string {
  return /^[\p{L}_$][\p{L}\d_$]*$/u.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
}

/** A value as JSON, cut to fit into a line of a report. */
export function shortJson(value: unknown): string {
  const text = exactJson.stringify(value);
  return text.length > 100 ? `${text.slice(0, 97)}...` : text;
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}
