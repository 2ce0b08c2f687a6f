import type { Server } from 'node:http';
import { initTRPC, TRPCError } from '@trpc/server';
import { createHTTPServer } from '@trpc/server/adapters/standalone';
import { TOKEN } from '../../payloads.js';
import { recordCall } from './timing.js';
import { userSchema } from './user.schema.js';

const trpc = initTRPC.context<{ authorization?: string }>().meta<{ isPublic?: boolean }>().create({ isDev: false });

/** The two middlewares do the work of the usual app's guard and interceptor. */
const procedure = trpc.procedure
  .use(async ({ ctx, meta, next }) => {
    if (!meta?.isPublic && ctx.authorization !== TOKEN) throw new TRPCError({ code: 'FORBIDDEN' });
    return next();
  })
  .use(async ({ next }) => {
    const start = Date.now();
    const result = await next();
    recordCall(start);
    return result;
  });

const router = trpc.router({ create: procedure.input(userSchema).mutation(async ({ input }) => input) });

export type TrpcRouter = typeof router;

export function trpcServer(): Server {
  return createHTTPServer({ router, createContext: ({ req }) => ({ authorization: req.headers.authorization }) });
}
