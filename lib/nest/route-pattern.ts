import { unescape } from 'node:querystring';

/** A part of a route's path, in the syntax of any of the adapters. */
const TOKEN = /(\/?):(\w+)(\([^)]*\))?(\?)?|\*(\w*)|\(\.\*\)|[{}]|[^]/g;

/** A parameter in a route's path. */
export interface PathParameter {
  name: string;
  optional: boolean;
  /** It is a wildcard, which takes any number of segments. */
  isList: boolean;
}

/** A route's path, such as `/tenants/:tenant/rpc`. It matches as routers do: whatever the query, a last slash or the case. */
export class RoutePattern {
  readonly parameters: PathParameter[] = [];
  private readonly pattern: RegExp;

  /** A `mount` also matches every path under it, as the path of `app.use` does. */
  constructor(
    readonly path: string,
    kind: 'route' | 'mount' = 'route',
  ) {
    let groups = 0;
    const source = path
      .replace(/\/$/, '')
      .replace(TOKEN, (token, slash: string, name?: string, _rule?: string, mark?: string, wildcard?: string) => {
        if (name !== undefined) {
          this.parameters.push({ name, optional: groups > 0 || mark !== undefined, isList: false });
          return `(?:${slash}([^/?]+))${mark ?? ''}`;
        }
        if (wildcard) this.parameters.push({ name: wildcard, optional: groups > 0, isList: true });
        if (wildcard !== undefined || token === '(.*)') return wildcard ? '([^?]*)' : '[^?]*';
        if (token === '{') return (groups++, '(?:');
        if (token === '}' && groups > 0) return (groups--, ')?');
        return token.replace(/[^\w]/, '\\$&');
      });
    const end = kind === 'mount' ? '(?:[/?]|$)' : '/?(?:\\?|$)';
    this.pattern = new RegExp(`^${source}${')?'.repeat(groups)}${end}`, 'i');
  }

  matches(url: string): boolean {
    return url === this.path || this.pattern.test(url);
  }

  /** The values that a matching URL has for the parameters. */
  params(url: string): Record<string, string | string[]> {
    const [, ...values] = this.pattern.exec(url) ?? [];
    const given = this.parameters.flatMap(({ name, isList }, index) => {
      const value = values[index] as string | undefined;
      return value === undefined ? [] : [[name, isList ? value.split('/').map(decode) : decode(value)] as const];
    });
    return Object.fromEntries(given);
  }
}

/** Tests whether a URL is for any of these routes. */
export function pathMatcher(paths: readonly string[]): (url: string) => boolean {
  const patterns = paths.map((path) => new RoutePattern(path));
  return (url) => patterns.some((pattern) => pattern.matches(url));
}

function decode(segment: string): string {
  return unescape(segment);
}
