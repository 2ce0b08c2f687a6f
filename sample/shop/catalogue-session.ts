import { Injectable } from '@nestjs/common';
import { AuthApi } from '../api/auth.api.js';

/** Keeps the shop logged in to the catalogue. */
@Injectable()
export class CatalogueSession {
  private token = '';
  private renewAt = 0;

  constructor(private readonly auth: AuthApi) {}

  async headers(): Promise<Record<string, string>> {
    if (Date.now() >= this.renewAt) {
      const { token, expiresIn } = await this.auth.login('shop', 'shop-password');
      this.token = token;
      this.renewAt = Date.now() + (expiresIn * 1000) / 2;
    }
    return { authorization: `Bearer ${this.token}` };
  }
}
