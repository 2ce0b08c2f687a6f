import { messageOf } from '../../protocol/errors.js';
import { pointerTo } from '../../protocol/pointer.js';

/** The error for a result, event or error that cannot be written. It says where in the value the cause is. */
export function unserialisable(what: string, value: unknown, cause: unknown): Error {
  return new Error(`The ${what} cannot be serialised: ${findUnserialisable(value) ?? messageOf(cause)}`, { cause });
}

/** Says where in a value `JSON.stringify` fails, which its own error does not. */
function findUnserialisable(root: unknown): string | undefined {
  const pointers = new Map<unknown, string>();
  const path: unknown[] = [];
  let fault: string | undefined;
  function visit(this: unknown, key: string, value: unknown): unknown {
    if (fault) return undefined;
    while (path.length > 0 && path.at(-1) !== this) pointers.delete(path.pop());
    const pointer = path.length === 0 ? '' : pointerTo(pointers.get(this)!, key);
    if (typeof value === 'bigint') fault = `a BigInt at "${pointer}"`;
    else if (pointers.has(value)) fault = `a cycle at "${pointer}"`;
    else if (typeof value === 'object' && value !== null) pointers.set(path[path.push(value) - 1], pointer);
    return fault ? undefined : value;
  }
  try {
    JSON.stringify(root, visit);
  } catch {
    // A getter or a toJSON threw. The original error already has its message.
  }
  return fault;
}
