import { isRequestScopeKey } from '../../nest/request-scope.js';

type Members = Record<PropertyKey, unknown>;

/**
 * A request for one call: it reads what the caller's request has, and keeps to itself what is set on it.
 * `Object.create(request)` would do the same, but makes V8 treat the request as a prototype, which slows down all that
 * Node does with it afterwards.
 */
export function requestView(shared: object, body: unknown, owner: { getResponse(): object }): object {
  const own = Object.create(Object.getPrototypeOf(shared) as object | null) as Members;
  own.body = body;
  return new Proxy(own, new RequestProxy(shared as Members, owner));
}

class RequestProxy implements ProxyHandler<Members> {
  constructor(
    private readonly shared: Members,
    private readonly owner: { getResponse(): object },
  ) {}

  get(own: Members, key: PropertyKey, view: object): unknown {
    if (Object.hasOwn(own, key)) return Reflect.get(own, key, view);
    // Caches and CSRF guards take a GET for harmless.
    if (key === 'method') return 'POST';
    // Request-scoped middleware has left its scope on the request, and each call needs one of its own.
    if (isRequestScopeKey(key)) return undefined;
    const value = Reflect.get(this.shared, key, view);
    // Express's way to the response.
    if (key === 'res' && value) return this.owner.getResponse();
    // Fastify's way to Node's request. Libraries key their per-request state by it, so calls must not share it.
    if (key === 'raw' && value) return (own.raw = requestView(value, own.body, this.owner));
    return value;
  }

  has(own: Members, key: PropertyKey): boolean {
    return key in own || key in this.shared;
  }
}
