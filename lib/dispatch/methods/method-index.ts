import type { Params } from '../../protocol/messages.js';
import type { Method } from '../call.js';
import { chooseOverload } from './overloads.js';

/** The methods that a call can reach, by their names on the wire. */
export class MethodIndex {
  hasAliases = false;
  protected readonly byName = new Map<string, Method[]>();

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

  /** Replaces the methods of one name, and checks nothing: that is for `MethodTable.add`. */
  set(name: string, methods: Method[]): void {
    if (methods.length > 0) this.byName.set(name, methods);
    this.hasAliases ||= methods.some(({ aliasOf }) => aliasOf);
  }
}
