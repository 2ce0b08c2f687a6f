import { isEnumType } from '../../protocol/enums.js';
import type { RpcType } from '../../protocol/types.js';
import type { Check, CheckRun } from '../../validation/check-run.js';
import { typeCheck } from '../../validation/type-check.js';
import { fromParamText } from './param-text.js';

/** An argument that the contract sends as a header, and whose type is not text. */
export interface TypedHeader {
  index: number;
  /** Gives the value that the header's text spells, or reports that it spells none. */
  convert(text: unknown, run: CheckRun): unknown;
}

const SPELLED = new Set<unknown>([Number, Boolean, BigInt, Date]);

/** Returns `undefined` for a type that a header has no spelling for. The handler then gets the text. */
export function typedHeader(
  index: number,
  header: string,
  type: RpcType | undefined,
  fromFile?: Check,
): TypedHeader | undefined {
  if (!SPELLED.has(type) && !isEnumType(type) && !(type === String && fromFile)) return undefined;
  const check = fromFile ?? typeCheck(type, () => (value) => value);
  return {
    index,
    convert(text, run) {
      if (text === undefined) return undefined;
      run.enter(header);
      const value = check(fromParamText(text, type), run);
      run.leave();
      return value;
    },
  };
}
