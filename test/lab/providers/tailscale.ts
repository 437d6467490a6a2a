// A stand-in for the Tailscale provider. It talks to the lab's API, as the original talks to the real one.
import { Lab } from "../lab";
import { type Kind, refuseUnless, type StandIn } from "./serve";

async function call(method: string, path: string, body?: string) {
  const headers = { authorization: `Bearer ${process.env.TAILSCALE_API_KEY}` };
  const response = await fetch(`${process.env.TAILSCALE_BASE_URL}/api/v2/tailnet/-${path}`, {
    method,
    body,
    headers,
  });
  const text = await response.text();
  refuseUnless(response.ok, `${text} (${response.status})`);
  return text;
}

const credential: Kind = {
  replaces: ["description", "scopes", "tags", "issuer", "subject"],
  put: async (inputs) => JSON.parse(await call("POST", "/keys", JSON.stringify(inputs))),
  remove: ({ id }) => call("DELETE", `/keys/${id}`),
};

export const tailscale: StandIn = {
  kinds: {
    "tailscale:index/oauthClient:OauthClient": credential,
    "tailscale:index/federatedIdentity:FederatedIdentity": credential,
    "tailscale:index/acl:Acl": {
      async put({ acl, overwriteExistingContent }, olds) {
        refuseUnless(
          olds || overwriteExistingContent,
          "precondition failed: the policy is not the default (412)",
        );
        await call("POST", "/acl", acl);
        return { id: "acl" };
      },
    },
    "tailscale:index/dnsSplitNameservers:DnsSplitNameservers": {
      replaces: ["domain"],
      put({ domain, nameservers }) {
        new Lab().write(`tailnet/split-dns/${domain}`, nameservers.join("\n"));
        return { id: domain };
      },
    },
  },
};
