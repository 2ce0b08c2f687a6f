import type { Class } from '../protocol/types.js';
import { HEAP_SHARE, heapRoom } from '../runtime/memory.js';
import { isPlain } from '../runtime/plain-data.js';
import { readRules } from './dto-rules.js';
import { transformerStorage, type TypeMetadata } from './transformer-storage.js';

/** class-transformer needs about a tenth of a second for one object of this size, and minutes for one of 5 MiB. */
const MAX_MEMBERS = 20_000;

/** What class-transformer and class-validator will make of a value, as far as their cost goes. */
export interface TransformerLoad {
  objects: number;
  others: number;
  /** class-transformer compares the name of each member with every other of its object. */
  comparisons: number;
}

/** Measures plain data that is bound for class-transformer. It also removes members named `constructor`, which that takes for a class. */
export function prepareForTransformer(
  value: unknown,
  load: TransformerLoad = { objects: 0, others: 0, comparisons: 0 },
): TransformerLoad {
  if (Array.isArray(value)) {
    load.objects++;
    for (const item of value) prepareForTransformer(item, load);
  } else if (isPlain(value)) {
    if (Object.hasOwn(value, 'constructor')) Reflect.deleteProperty(value, 'constructor');
    const members = Object.values(value);
    load.objects++;
    load.comparisons += members.length ** 2;
    for (const member of members) prepareForTransformer(member, load);
  } else {
    load.others++;
  }
  return load;
}

export function hasTooManyMembers({ comparisons }: TransformerLoad): boolean {
  return comparisons > MAX_MEMBERS ** 2;
}

/** Whether the heap can hold what the two libraries build for such a value. class-validator makes an error object for each member, valid or not. */
export function fitsTransformer({ objects, others }: TransformerLoad, type: Class): boolean {
  const bytes = objects * (400 + 200 * widestOf(type)) + others * 16;
  return bytes <= Math.min(heapRoom(), HEAP_SHARE * 0.6);
}

const widest = new WeakMap<Class, number>();

/** The most members with rules that the class, or one nested in it, has. */
function widestOf(type: Class): number {
  if (widest.has(type)) return widest.get(type)!;
  const members = [...readRules(type, { always: true }).keys()];
  widest.set(type, members.length);
  const width = Math.max(members.length, ...members.flatMap((member) => nestedClasses(type, member)).map(widestOf));
  widest.set(type, width);
  return width;
}

function nestedClasses(type: Class, member: string): Class[] {
  const typed = transformerStorage.findTypeMetadata(type, member) as TypeMetadata | undefined;
  const subTypes = typed?.options?.discriminator?.subTypes.map(({ value }) => value) ?? [];
  try {
    return [typed?.typeFunction?.({ newObject: {}, object: {}, property: member }), ...subTypes].filter(
      (each) => typeof each === 'function',
    ) as Class[];
  } catch {
    // The function picks a class by the data, which only a call has.
    return subTypes;
  }
}
