import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { TOKEN } from '../payloads.js';

@Injectable()
export class TokenGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    return context.switchToHttp().getRequest<{ headers: Record<string, string> }>().headers.authorization === TOKEN;
  }
}
