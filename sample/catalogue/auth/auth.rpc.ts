import { UnauthorizedException } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { RpcHandler, type RpcHandlerOf, RpcMethod } from 'nestjs-jsonrpc';
import { AuthApi, type Login } from '../../api/auth.api.js';
import { Public } from './access.decorators.js';
import { AccountsService } from './accounts.service.js';

const TOKEN_SECONDS = 3600;

@RpcHandler(AuthApi)
export class AuthRpc implements RpcHandlerOf<AuthApi> {
  constructor(
    private readonly accounts: AccountsService,
    private readonly jwt: JwtService,
  ) {}

  @Public()
  @RpcMethod({ examples: [{ name: 'As the admin', params: ['admin', 'admin-password'] }] })
  async login(username: string, password: string): Promise<Login> {
    const user = this.accounts.verify(username, password);
    if (!user) throw new UnauthorizedException('Wrong username or password');
    return { token: await this.jwt.signAsync(user, { expiresIn: TOKEN_SECONDS }), expiresIn: TOKEN_SECONDS };
  }
}
