import type { Params } from '../../protocol/messages.js';
import type { Method } from '../call.js';
import { areDistinct, chooseOverload } from './overloads.js';

/** The methods of one endpoint, by their names on the wire. */
export class MethodTable {
  private readonly byName = new Map<string, Method[]>();
  private readonly excluded: RegExp[];

  /** In a pattern of `exclude`, `*` stands for any text. */
  constructor(exclude: readonly string[] = []) {
    const escape = (text: string): string => text.replace(/[^\w]/g, '\\$&');
    this.excluded = exclude.map((pattern) => new RegExp(`^${pattern.split('*').map(escape).join('.*')}$`, 's'));
  }

  /** Whether the option `exclude` names this method. Whoever makes methods asks, and does not add such a one. */
  excludes(name: string): boolean {
    return this.excluded.some((pattern) => pattern.test(name));
  }

  /** Adds all the methods. If a name is taken, it adds none and throws an error that names the fix. */
  add(methods: readonly Method[]): void {
    const added = new Map<string, Method[]>();
    for (const method of methods) {
      const others = added.get(method.name) ?? this.named(method.name);
      // Several subscriptions may name the same method for unsubscribing.
      if (method.control && others[0]?.control) continue;
      for (const other of others) checkPair(other, method);
      added.set(method.name, [...others, method]);
    }
    for (const [name, overloads] of added) this.byName.set(name, overloads);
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

  /** The methods that the description lists, with an entry for each overload. */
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
