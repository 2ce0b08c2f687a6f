import type { Params } from '../../protocol/messages.js';
import { controlMethods, unsubscribeMethod } from '../connections/control-methods.js';
import type { Method } from './method-description.js';
import { areDistinct, chooseOverload } from './overloads.js';

/** The methods of one endpoint, by their names on the wire. */
export class MethodTable {
  private readonly byName = new Map<string, Method[]>(controlMethods.map((method) => [method.name, [method]]));
  private readonly excluded: RegExp[];

  /** In a pattern of `exclude`, `*` stands for any text. */
  constructor(exclude: readonly string[] = []) {
    const escape = (text: string): string => text.replace(/[^\w]/g, '\\$&');
    this.excluded = exclude.map((pattern) => new RegExp(`^${pattern.split('*').map(escape).join('.*')}$`, 's'));
  }

  excludes(name: string): boolean {
    return this.excluded.some((pattern) => pattern.test(name));
  }

  /** Adds all of them, or none where one's name is taken. */
  addAll(methods: readonly Method[]): void {
    const names = methods.flatMap(({ name, subscription }) => [name, subscription?.unsubscribe ?? name]);
    const before = names.map((name) => [name, this.byName.get(name)] as const);
    try {
      for (const method of methods) this.add(method);
    } catch (error) {
      for (const [name, kept] of before) {
        if (kept) this.byName.set(name, kept);
        else this.byName.delete(name);
      }
      throw error;
    }
  }

  /** Throws, naming the fix, where the name is taken. */
  add(method: Method): void {
    if (this.excludes(method.name)) return;
    const others = this.byName.get(method.name) ?? [];
    for (const other of others) checkPair(other, method);
    this.byName.set(method.name, [...others, method]);

    const unsubscribe = method.subscription?.unsubscribe;
    if (unsubscribe !== undefined && !this.find(unsubscribe)?.control) {
      this.add(unsubscribeMethod(unsubscribe, `the unsubscribe option of ${method.source}`));
    }
  }

  /** The method that a call goes to: of overloads, the one that fits its params. */
  find(name: string, params?: Params): Method | undefined {
    const methods = this.byName.get(name);
    if (methods === undefined) return undefined;
    return methods.length === 1 ? methods[0] : chooseOverload(methods, params);
  }

  /** The methods of one name: several where it is overloaded. */
  named(name: string): readonly Method[] {
    return this.byName.get(name) ?? [];
  }

  /** Every method that callers are told of, each overload by itself. */
  list(): Method[] {
    return [...this.byName.values()].flat().filter((method) => !method.control);
  }
}

function checkPair(first: Method, second: Method): void {
  const both = `${first.source} and ${second.source}`;
  if (!first.overload || !second.overload) {
    const fix =
      first.source === second.source
        ? 'The class is provided twice: list it in the providers of one module, and export it from there.'
        : "Rename one with @RpcMethod('name'), or mark both with @RpcMethod({ overload: true }).";
    throw new Error(`${both} are both named "${first.name}". ${fix}`);
  }
  if (!areDistinct(first, second)) {
    throw new Error(
      `The overloads ${both} of "${first.name}" cannot be told apart. ` +
        'Make them differ in the number, names or primitive types of their required params, or rename one.',
    );
  }
}
