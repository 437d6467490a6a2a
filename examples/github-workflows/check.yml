# Fails, every hour, if a node has drifted or cannot be reached. It needs neither Pulumi nor AWS.
# Copy it to .github/workflows/. Pin each node's hostKey in the stack's config, as `k3s-tailnet init` does.
name: Check
on:
  schedule:
    - cron: "17 * * * *"
  workflow_dispatch:
permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        stack: [dev, prod]
    environment: check-${{ matrix.stack }}
    env:
      STACK: ${{ matrix.stack }}
    steps:
      - uses: actions/checkout@v4
        with: { persist-credentials: false }
      - uses: actions/setup-node@v4
        with: { node-version: 22 }
      - run: npm ci
      - uses: tailscale/github-action@v4
        with:
          oauth-client-id: ${{ secrets.CI_TAILSCALE_CLIENT_ID }}
          oauth-secret: ${{ secrets.CI_TAILSCALE_CLIENT_SECRET }}
          tags: tag:ci
      - uses: webfactory/ssh-agent@v0.9.1
        with:
          ssh-private-key: ${{ secrets.SSH_PRIVATE_KEY }}
      - run: npx --no k3s-tailnet check --stack "$STACK"
