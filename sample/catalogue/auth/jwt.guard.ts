import { type CanActivate, type ExecutionContext, Injectable, UnauthorizedException } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { Public } from './access.decorators.js';
import type { User } from './accounts.service.js';

export interface UserRequest {
  headers: { authorization?: string };
  user?: User;
}

/** An ordinary HTTP guard. On a WebSocket it sees the headers of the upgrade. */
@Injectable()
export class JwtGuard implements CanActivate {
  constructor(
    private readonly reflector: Reflector,
    private readonly jwt: JwtService,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    if (this.reflector.getAllAndOverride(Public, [context.getHandler(), context.getClass()])) return true;

    const request = context.switchToHttp().getRequest<UserRequest>();
    const token = request.headers.authorization?.replace(/^Bearer /i, '') ?? '';
    try {
      request.user = await this.jwt.verifyAsync<User>(token);
    } catch {
      throw new UnauthorizedException();
    }
    return true;
  }
}
