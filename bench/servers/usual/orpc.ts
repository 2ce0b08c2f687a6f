import { createServer, type Server } from 'node:http';
import { ORPCError, os } from '@orpc/server';
import { RPCHandler } from '@orpc/server/node';
import { TOKEN } from '../../payloads.js';
import { recordCall } from './timing.js';
import { userSchema } from './user.schema.js';

/** The two middlewares do the work of the usual app's guard and interceptor. */
const base = os
  .$context<{ authorization?: string }>()
  .$meta<{ isPublic?: boolean }>({})
  .use(async ({ context, procedure, next }) => {
    if (!procedure['~orpc'].meta.isPublic && context.authorization !== TOKEN) throw new ORPCError('FORBIDDEN');
    return next();
  })
  .use(async ({ next }) => {
    const start = Date.now();
    const result = await next();
    recordCall(start);
    return result;
  });

const handler = new RPCHandler({ create: base.input(userSchema).handler(async ({ input }) => input) });

export function orpcServer(): Server {
  return createServer(async (request, response) => {
    const { matched } = await handler.handle(request, response, {
      context: { authorization: request.headers.authorization },
    });
    if (!matched) response.writeHead(404).end();
  });
}
