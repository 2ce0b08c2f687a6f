import { Injectable, NotFoundException } from '@nestjs/common';
import { RpcPubSub } from 'nestjs-jsonrpc';
import { type Observable, startWith } from 'rxjs';
import { OutOfStockError } from '../../api/out-of-stock.error.js';
import type { CreateProductDto, Product, ReservationDto, StockLevel } from '../../api/product.dto.js';

const levelOf = ({ id, stock }: Product): StockLevel => ({ productId: id, stock });

@Injectable()
export class ProductsService {
  private readonly products: Product[] = [
    { id: 1, name: 'Kettle', price: { cents: 3900, currency: 'EUR' }, stock: 12 },
    { id: 2, name: 'Teapot', price: { cents: 2450, currency: 'EUR' }, stock: 3 },
  ];

  constructor(private readonly pubSub: RpcPubSub) {}

  list(): Product[] {
    return this.products;
  }

  find(id: number): Product {
    const product = this.products.find((each) => each.id === id);
    if (!product) throw new NotFoundException(`No product ${id}`);
    return product;
  }

  async create({ name, price, stock }: CreateProductDto): Promise<Product> {
    const product = { id: this.products.length + 1, name, price, stock };
    this.products.push(product);
    await this.pubSub.publish('stock', levelOf(product));
    return product;
  }

  async reserve({ productId, quantity }: ReservationDto): Promise<StockLevel> {
    const product = this.find(productId);
    if (quantity > product.stock) throw new OutOfStockError(product.stock);
    product.stock -= quantity;
    const level = levelOf(product);
    await this.pubSub.publish('stock', level);
    return level;
  }

  levels(): Observable<StockLevel> {
    return this.pubSub.topic<StockLevel>('stock').pipe(startWith(...this.products.map(levelOf)));
  }
}
