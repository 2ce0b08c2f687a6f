import { Injectable, NotFoundException } from '@nestjs/common';
import { RpcPubSub } from 'nestjs-jsonrpc';
import { type Observable, startWith } from 'rxjs';
import { OutOfStockError } from '../../api/out-of-stock.error.js';
import type { Page } from '../../api/page.js';
import { Category, type NewProduct, type Product, type Reservation, type StockLevel } from '../../api/product.js';

const PAGE_SIZE = 10;
const OPENING_DAY = new Date('2026-01-05T09:00:00Z');

const levelOf = ({ id, stock }: Product): StockLevel => ({ productId: id, stock });

@Injectable()
export class ProductsService {
  private readonly products: Product[] = [
    {
      id: 1,
      name: 'Kettle',
      category: Category.Kitchen,
      price: { cents: 3900, currency: 'EUR' },
      stock: 12,
      addedAt: OPENING_DAY,
    },
    {
      id: 2,
      name: 'Teapot',
      category: Category.Tableware,
      price: { cents: 2450, currency: 'EUR' },
      stock: 3,
      addedAt: OPENING_DAY,
    },
  ];

  constructor(private readonly pubSub: RpcPubSub) {}

  list(): Product[] {
    return this.products;
  }

  search(category: Category, since: Date | undefined, page: number): Page<Product> {
    const found = this.products.filter((each) => each.category === category && (!since || each.addedAt >= since));
    return { items: found.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE), total: found.length };
  }

  find(id: number): Product {
    const product = this.products.find((each) => each.id === id);
    if (!product) throw new NotFoundException(`No product ${id}`);
    return product;
  }

  async create(details: NewProduct): Promise<Product> {
    const product = { id: this.products.length + 1, ...details, addedAt: new Date() };
    this.products.push(product);
    await this.pubSub.publish('stock', levelOf(product));
    return product;
  }

  async reserve({ productId, quantity }: Reservation): Promise<StockLevel> {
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
