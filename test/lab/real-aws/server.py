"""moto on a loopback port, as one AWS account. Usage: server.py PORT FOLDER

A test steers and watches it through files in FOLDER:
  policy.json     the caller's IAM policy, which every call must pass
  refuse-ACTION   an error code, with which the next such call is refused
  calls.jsonl     each call's action and, if it was refused here, the code
  account.json    what exists
"""

import json
import sys
import threading
from pathlib import Path

import fake_elasticache
from moto.core import DEFAULT_ACCOUNT_ID as ACCOUNT
from moto.core.exceptions import ServiceException
from moto.core.responses import ActionResult, BaseResponse
from moto.ec2.models import ec2_backends
from moto.iam.access_control import IAMPolicy, PermissionResult
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from moto_gaps import replaces
from werkzeug.serving import run_simple

PORT, FOLDER, REGION = int(sys.argv[1]), Path(sys.argv[2]), "eu-west-1"
one_at_a_time = threading.Lock()


def resource_of(service, response):
    """The ARN that a call acts on, for the services in which the policy names resources."""
    field = response._get_param
    if service == "ssm" and (name := field("Name") or field("Path") or field("ResourceId")):
        return f"arn:aws:ssm:{REGION}:{ACCOUNT}:parameter{name}"
    if service == "iam" and field("InstanceProfileName"):
        return f"arn:aws:iam::{ACCOUNT}:instance-profile/{field('InstanceProfileName')}"
    if service == "iam" and field("RoleName"):
        return f"arn:aws:iam::{ACCOUNT}:role/{field('RoleName')}"
    return "*"


def refusal_of(action, resource):
    policy = IAMPolicy((FOLDER / "policy.json").read_text())
    if policy.is_action_permitted(action, resource) != PermissionResult.PERMITTED:
        return "AccessDenied"
    order = FOLDER / f"refuse-{action}"
    if not order.exists():
        return None
    code = order.read_text()
    order.unlink()
    return code


def write_account():
    ec2 = ec2_backends[ACCOUNT][REGION]
    networks = {vpc.id: vpc.cidr_block for vpc in ec2.vpcs.values() if not vpc.is_default}
    account = {
        "vpcs": list(networks.values()),
        "gateways": [networks.get(each.vpc and each.vpc.id) for each in ec2.internet_gateways.values()],
        "routers": [networks.get(each.vpc_id) for each in ec2.all_instances() if each.state == "running"],
        "caches": list(fake_elasticache.caches.values()),
        "users": list(fake_elasticache.users.values()),
    }
    draft = FOLDER / "account.draft"
    draft.write_text(json.dumps(account))
    draft.rename(FOLDER / "account.json")


@replaces(BaseResponse, "call_action")
def check_and_answer(answer, response):
    service = response.service_name
    action = f"{service}:{response._get_action()}"
    with one_at_a_time:
        resource = resource_of(service, response)
        refusal = refusal_of(action, resource)
        with (FOLDER / "calls.jsonl").open("a") as calls:
            print(json.dumps({"action": action, "refusal": refusal}), file=calls)
        if refusal:
            error = ServiceException(refusal, f"The lab refuses {action} on {resource}.")
            return response.serialized(ActionResult(error))
        reply = answer(response)
        write_account()
        return reply


write_account()
run_simple("127.0.0.1", PORT, DomainDispatcherApplication(create_backend_app), threaded=True)
