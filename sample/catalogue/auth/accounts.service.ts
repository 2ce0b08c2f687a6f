import { Injectable } from '@nestjs/common';

export type Role = 'admin' | 'reseller';

export interface User {
  username: string;
  role: Role;
}

/** Stands in for your user store, which would keep password hashes. */
@Injectable()
export class AccountsService {
  private readonly accounts: (User & { password: string })[] = [
    { username: 'admin', password: 'admin-password', role: 'admin' },
    { username: 'shop', password: 'shop-password', role: 'reseller' },
  ];

  verify(username: string, password: string): User | undefined {
    const account = this.accounts.find((each) => each.username === username && each.password === password);
    return account && { username, role: account.role };
  }
}
