name: tenants
description: Tenants on one cache, with reads split from writes
runtime: nodejs
