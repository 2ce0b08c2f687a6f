import {
  type ArgumentsHost,
  type CallHandler,
  type CanActivate,
  Catch,
  type ExceptionFilter,
  type ExecutionContext,
  HttpException,
  Injectable,
  type NestInterceptor,
  type Provider,
  ValidationPipe,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE, HttpAdapterHost, Reflector } from '@nestjs/core';
import { type Observable, tap, throwError } from 'rxjs';
import { TOKEN } from '../../payloads.js';
import { recordCall } from './timing.js';

type Credentials = { authorization?: string };

@Injectable()
class AuthGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    if (this.reflector.getAllAndOverride<boolean>('isPublic', [context.getHandler(), context.getClass()])) return true;
    return tokenOf(context) === TOKEN;
  }
}

/** A socket has no headers, so over TCP the token is in the message, for us as for a microservice. */
function tokenOf(context: ExecutionContext): string | undefined {
  if (context.getType() === 'rpc') return context.switchToRpc().getData<Credentials>().authorization;
  const request = context.switchToHttp().getRequest<{ headers: Credentials; body?: Credentials }>();
  return request.headers.authorization ?? request.body?.authorization;
}

@Injectable()
class TimingInterceptor implements NestInterceptor {
  intercept(_context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const start = Date.now();
    return next.handle().pipe(tap(() => recordCall(start)));
  }
}

@Catch()
class AllExceptionsFilter implements ExceptionFilter {
  constructor(private readonly adapterHost: HttpAdapterHost) {}

  catch(error: unknown, host: ArgumentsHost): Observable<never> | undefined {
    const isKnown = error instanceof HttpException;
    const body = {
      statusCode: isKnown ? error.getStatus() : 500,
      error: isKnown ? error.getResponse() : String(error),
    };
    if (host.getType() === 'rpc') return throwError(() => body);
    this.adapterHost.httpAdapter.reply(host.switchToHttp().getResponse(), body, body.statusCode);
  }
}

/** What makes an app the usual one. The REST route, the RPC methods and the microservice all run behind these. */
export const ENHANCERS: Provider[] = [
  { provide: APP_GUARD, useClass: AuthGuard },
  { provide: APP_PIPE, useValue: new ValidationPipe({ whitelist: true, transform: true }) },
  { provide: APP_INTERCEPTOR, useClass: TimingInterceptor },
  { provide: APP_FILTER, useClass: AllExceptionsFilter },
];
