import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../../protocol/messages.js';
import type { RpcType } from '../../protocol/types.js';
import { ParamPath } from '../../validation/param-path.js';
import { fromParamText, isStructured, toParamText } from './param-text.js';

/** The two members of a request in which a route has the values of its URL. */
export type UrlPart = 'params' | 'query';

type Values = Record<string, unknown>;

export interface ShownName {
  name: string;
  type?: RpcType;
  /** The handler gets nothing for `null`, so guards see nothing either. */
  dropsNull: boolean;
  /** The handler gets it from the body, and not through `@Param` or `@Query`. */
  isInBody: boolean;
}

/** The names by which a call gives a method its values. */
export interface DeclaredNames {
  /** Those of the params, or of the members of the one param that stands for all. */
  readonly inBody: ReadonlySet<string>;
  readonly all: ReadonlySet<string>;
  /** Those that show in `request.params` and in `request.query`. */
  readonly shown: Readonly<Record<UrlPart, readonly ShownName[]>>;
  /** Told when the path of a call's request has a parameter with one of the names. */
  onShadowed(name: string): void;
}

/** One call's params in `request.params` and `request.query`, where the guards of REST routes look for them. */
export class ShownParams {
  private readonly made: Partial<Record<UrlPart, { values: Values; initial: Values }>> = {};

  /** `sent` has the params by name, and `url` what the caller's request has from its URL. */
  constructor(
    private readonly names: DeclaredNames,
    private readonly sent: Values,
    private readonly url: Partial<Record<UrlPart, Values>>,
  ) {}

  /** A path parameter is never replaced, and the URL's query never supplies a declared name. */
  make(part: UrlPart): Values {
    const values = { ...this.url[part] };
    if (part === 'query') for (const name of this.names.all) delete values[name];
    for (const { name, dropsNull } of this.names.shown[part]) {
      const value = ownValue(this.sent, name);
      if (value === undefined || (value === null && dropsNull)) continue;
      if (ownValue(values, name) === undefined) values[name] = toParamText(value);
      else this.names.onShadowed(name);
    }
    const initial = Object.entries(values).map(([name, text]) => [
      name,
      Array.isArray(text) ? [...(text as unknown[])] : text,
    ]);
    this.made[part] = { values, initial: Object.fromEntries(initial) as Values };
    return values;
  }

  /** What the request has now, with the URL's own values in place of the call's. */
  withoutCall(part: UrlPart, current: unknown): Values {
    const values = { ...(current as Values) };
    for (const name of this.names.all) {
      const own = ownValue(this.url[part], name);
      if (own === undefined) delete values[name];
      else values[name] = own;
    }
    return values;
  }

  /** Carries over to the body what enhancers have changed, such as a guard that puts the user's id in `request.query`. */
  applyChanges(request: Partial<Record<UrlPart | 'body', unknown>>): void {
    const { body } = request;
    for (const part of ['query', 'params'] as const) {
      const current = request[part];
      const made = this.made[part];
      for (const { name, type, isInBody } of this.names.shown[part]) {
        const value = ownValue(current, name);
        if (isDeepStrictEqual(value, ownValue(made?.initial, name))) continue;
        if (value !== undefined && part === 'query') this.refuseFromUrl(name);
        if (!isRecord(body) || !isInBody) continue;
        if (value !== undefined) body[name] = changedValue(value, ownValue(this.sent, name), type);
        // An enhancer that builds a new object lists what a URL may have, and says nothing of the body.
        else if (current === made?.values) delete body[name];
      }
    }
  }

  /** An enhancer that parses the URL anew, or renames its keys, would swap in a value that no guard has seen. */
  private refuseFromUrl(name: string): void {
    const plain = (key: string): string =>
      key
        .toLowerCase()
        .replace(/^\[|[_-]/g, '')
        .split(/[[\].]/, 1)[0];
    if (!Object.keys(this.url.query ?? {}).some((key) => plain(key) === plain(name))) return;
    const root = ParamPath.root('params');
    root.at(name).report(`${name} is a param, and cannot be given in the URL's query`);
    throw root.toError();
  }
}

/** What the handler gets for a text that an enhancer has changed. The JSON of an object is not read back. */
function changedValue(changed: unknown, sent: unknown, type: RpcType | undefined): unknown {
  if (Array.isArray(changed) && Array.isArray(sent)) {
    const element = Array.isArray(type) ? (type[0] as RpcType) : undefined;
    return changed.map((item, index) => changedValue(item, sent[index], element));
  }
  if (sent !== undefined && isDeepStrictEqual(toParamText(changed), toParamText(sent))) return sent;
  if (isStructured(sent) && typeof changed === 'string' && /^[[{]/.test(changed)) return sent;
  return fromParamText(changed, type);
}

export function ownValue(object: unknown, name: string): unknown {
  return isRecord(object) && Object.hasOwn(object, name) ? object[name] : undefined;
}
