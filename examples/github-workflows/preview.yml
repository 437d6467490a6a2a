# Previews each environment on a pull request, and keeps one comment for each up to date.
# Copy it to .github/workflows/. Keep the secrets in GitHub environments named preview-dev and preview-prod.
name: Preview
on: pull_request
permissions: {}

jobs:
  preview:
    # A preview runs the pull request's code, so a fork gets no run and no secret.
    if: github.event.pull_request.head.repo.full_name == github.repository
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        stack: [dev, prod]
    environment: preview-${{ matrix.stack }}
    concurrency: preview-${{ matrix.stack }}-${{ github.event.pull_request.number }}
    permissions:
      contents: read
      id-token: write
      pull-requests: write
    env:
      STACK: ${{ matrix.stack }}
    steps:
      - uses: actions/checkout@v4
        with: { persist-credentials: false }
      - uses: actions/setup-node@v4
        with: { node-version: 22 }
      - uses: pulumi/actions@v6
      - run: npm ci
      - uses: aws-actions/configure-aws-credentials@v4
        with:
          role-to-assume: ${{ vars.AWS_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      # To reach the nodes and the cluster's API.
      - uses: tailscale/github-action@v4
        with:
          oauth-client-id: ${{ secrets.CI_TAILSCALE_CLIENT_ID }}
          oauth-secret: ${{ secrets.CI_TAILSCALE_CLIENT_SECRET }}
          tags: tag:ci
      - uses: webfactory/ssh-agent@v0.9.1
        with:
          ssh-private-key: ${{ secrets.SSH_PRIVATE_KEY }}

      - name: Preview
        env:
          PULUMI_BACKEND_URL: ${{ vars.PULUMI_BACKEND_URL }}
          PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}
          TAILSCALE_OAUTH_CLIENT_ID: ${{ secrets.TAILSCALE_OAUTH_CLIENT_ID }}
          TAILSCALE_OAUTH_CLIENT_SECRET: ${{ secrets.TAILSCALE_OAUTH_CLIENT_SECRET }}
        # The pipeline's status is that of `diff`, which fails if the preview did.
        run: |
          printf 'Stack **%s**\n\n' "$STACK" >comment.md
          pulumi preview --json --stack "$STACK" | npx --no k3s-tailnet diff --fail-on data-loss >>comment.md

      - name: Comment
        if: ${{ !cancelled() && hashFiles('comment.md') != '' }}
        uses: marocchino/sticky-pull-request-comment@v2
        with:
          header: k3s-tailnet-${{ matrix.stack }}
          path: comment.md
