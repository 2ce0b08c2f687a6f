import { Reflector } from '@nestjs/core';
import type { Role } from './accounts.service.js';

/** Lets callers in without a token. */
export const Public = Reflector.createDecorator<void, true>({ transform: () => true });

/** Lets only these roles in. */
export const Roles = Reflector.createDecorator<Role[]>();
