import type { CheckRun } from './check-run.js';

/** What a class says of a member under `@ValidateNested`. */
interface NestedDeclaration {
  /** Its `design:type`. A union leaves `Object`, and a compiler without metadata `undefined`. */
  declared: unknown;
  /** The declared class has rules, so it is a DTO and no collection of the app's own. */
  isDto: boolean;
  /** A decorator has `each: true`, or is one for arrays. */
  hasListRule: boolean;
  /** A decorator for arrays has `each: true`. */
  hasRowRule: boolean;
}

/**
 * Tells an object from a list, which `@ValidateNested` does not. Metadata cannot tell `Line[]` from `Line[][]`, nor
 * `Line | null` from `Line[] | null`. There a list passes if its elements do, but not an empty one, which no rule sees.
 */
export class NestedForm {
  private readonly form: 'object' | 'list' | 'map' | 'either' | 'unknown';
  private readonly hasRows: boolean;

  constructor({ declared, isDto, hasListRule, hasRowRule }: NestedDeclaration) {
    const isClass = typeof declared === 'function' && declared !== Object;
    if (declared === Map) this.form = 'map';
    else if (isListClass(declared)) this.form = 'list';
    else if (isClass && (isDto || !hasListRule)) this.form = 'object';
    else this.form = hasListRule || declared === undefined ? 'either' : 'unknown';
    this.hasRows = hasRowRule;
  }

  /** Returns whether the value as a whole has the form. One that is no object is left to `@ValidateNested`. */
  check(value: unknown, run: CheckRun): boolean {
    if (typeof value !== 'object' || value === null) return true;
    const { form } = this;
    const fits = Array.isArray(value)
      ? form === 'list' || form === 'either' || (form === 'unknown' && value.length > 0)
      : form !== 'list' || isListClass((Object.getPrototypeOf(value) as object | null)?.constructor);
    if (!fits) run.expect(form === 'list' ? 'an array' : 'an object');
    else if (!this.hasRows) refuseEmptyLists(value, run);
    return fits;
  }
}

/** An array, a `Set`, or another class with `push`, which class-transformer fills as it would an array. */
export function isListClass(type: unknown): type is new () => Set<unknown> & unknown[] {
  if (typeof type !== 'function') return false;
  return type === Set || type.prototype instanceof Set || 'push' in Object(type.prototype);
}

function refuseEmptyLists(value: object, run: CheckRun): void {
  const isMap = value instanceof Map;
  if (!isMap && !Array.isArray(value) && !(value instanceof Set)) return;
  const items: unknown[] = Array.isArray(value) ? value : [...value.values()];
  const keys = isMap ? [...(value as Map<string, unknown>).keys()] : undefined;
  for (let index = 0; index < items.length; index++) {
    const item = items[index];
    if (!Array.isArray(item)) continue;
    if (run.isFull) return;
    run.enter(keys?.[index] ?? index);
    if (item.length === 0) run.expect('an object');
    else refuseEmptyLists(item, run);
    run.leave();
  }
}
