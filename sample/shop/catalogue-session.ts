import { Injectable } from '@nestjs/common';
import type { RpcClientCall, RpcClientInterceptor } from 'nestjs-jsonrpc';
import { AuthApi } from '../api/auth.api.js';

/** Keeps the shop logged in to the catalogue, and adds its token to each call and subscription. */
@Injectable()
export class CatalogueSession implements RpcClientInterceptor {
  private token = '';
  private renewAt = 0;

  constructor(private readonly auth: AuthApi) {}

  async intercept(call: RpcClientCall, next: (call: RpcClientCall) => Promise<unknown>): Promise<unknown> {
    if (call.method === 'auth.login') return next(call);
    if (Date.now() >= this.renewAt) {
      const { token, expiresIn } = await this.auth.login('shop', 'shop-password');
      this.token = token;
      this.renewAt = Date.now() + (expiresIn * 1000) / 2;
    }
    return next({ ...call, headers: { ...call.headers, authorization: `Bearer ${this.token}` } });
  }
}
