import type { Method } from '../call.js';
import { MethodIndex } from './method-index.js';
import { areDistinct } from './overloads.js';

/** The methods of one endpoint, by their names on the wire. */
export class MethodTable extends MethodIndex {
  /** Those that are marked `safe`, which are all that a GET can reach. */
  readonly safe = new MethodIndex();
  private readonly excluded: RegExp[];

  /** In a pattern of `exclude`, `*` stands for any text. */
  constructor(exclude: readonly string[] = []) {
    super();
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
    for (const [name, overloads] of added) {
      this.set(name, overloads);
      this.safe.set(
        name,
        overloads.filter((method) => method.safe),
      );
    }
  }

  /** The methods that the description lists, with an entry for each overload and each alias. */
  list(): Method[] {
    return [...this.byName.values()].flat().filter((method) => !method.control);
  }
}

function checkPair(first: Method, second: Method): void {
  const both = `${first.source} and ${second.source}`;
  if (!first.overload || !second.overload) {
    throw new Error(`${both} are both named "${first.name}". ${fixForClash(first, second)}`);
  }
  if (!areDistinct(first, second)) {
    throw new Error(
      `The overloads ${both} of "${first.name}" cannot be told apart. ` +
        'Make them differ in the number, names or primitive types of their required params, or rename one.',
    );
  }
}

function fixForClash(first: Method, second: Method): string {
  const alias = [second, first].find(({ aliasOf }) => aliasOf);
  if (alias) return `Take it out of the "aliases" of ${alias.source}: an alias is a whole name, and gets no namespace.`;
  return first.source === second.source
    ? 'The class is provided twice: list it in the providers of one module, and export it from there.'
    : "Rename one with @RpcMethod('name'), or mark both with @RpcMethod({ overload: true }).";
}
