import { Module } from '@nestjs/common';
import { eventStream, JsonRpcModule, webSocket } from 'nestjs-jsonrpc';
import { rpcTypes } from '../api/rpc-types.js';
import { Public } from './auth/access.decorators.js';
import { AuthModule } from './auth/auth.module.js';
import { ProductsModule } from './products/products.module.js';

@Module({
  imports: [
    JsonRpcModule.forRoot({
      types: rpcTypes,
      stripResults: true,
      transports: [eventStream(), webSocket({ middleware: true })],
      openRpc: {
        info: {
          title: 'Catalogue',
          version: '1.0.0',
          description: 'Call `auth.login`, and give its token to **Authorize**.',
        },
        decorators: [Public()],
      },
      docs: true,
    }),
    AuthModule,
    ProductsModule,
  ],
})
export class CatalogueModule {}
