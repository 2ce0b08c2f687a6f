import type { ExecutionContext } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';

/** Makes a class pass for Nest's own context, whose `setType` and private members some apps use. */
export function passForNestContext(prototype: ExecutionContext): void {
  Object.setPrototypeOf(prototype, ExecutionContextHost.prototype);
  const member = (read: (context: ExecutionContext) => unknown): PropertyDescriptor => ({
    get(this: ExecutionContext) {
      return read(this);
    },
  });
  Object.defineProperties(prototype, {
    args: member((context) => context.getArgs()),
    constructorRef: member((context) => context.getClass()),
    handler: member((context) => context.getHandler()),
  });
}
