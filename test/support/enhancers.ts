/** A guard from a function of the request and the response. */
export const guardOf = (decide: (request: any, response: any) => unknown) => ({
  canActivate: (context: any) =>
    decide(context.switchToHttp().getRequest(), context.switchToHttp().getResponse()) as boolean,
});

/** An interceptor that runs a function of the request and the response before the handler. */
export const interceptorOf = (before: (request: any, response: any) => unknown) => ({
  intercept(context: any, next: any) {
    before(context.switchToHttp().getRequest(), context.switchToHttp().getResponse());
    return next.handle();
  },
});

/** A module whose `configure` binds middleware. */
export function middlewareModule(bind: (consumer: any) => unknown) {
  return {
    module: class MiddlewareModule {
      configure(consumer: unknown) {
        bind(consumer);
      }
    },
  };
}

/** A reply's result, or its error's code. */
export const outcome = (reply: any) => (reply.error ? reply.error.code : reply.result);
export const faults = (reply: any) =>
  reply.error.data.errors.map(({ pointer, message }: any) => `${pointer}: ${message}`);
