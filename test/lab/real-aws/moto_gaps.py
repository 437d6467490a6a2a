"""Stand-ins for what moto's EC2 and Auto Scaling lack, and corrections where they differ from AWS."""

from moto.autoscaling.models import FakeAutoScalingGroup, InstanceState, LifecycleHook
from moto.autoscaling.responses import AutoScalingResponse
from moto.core.responses import ActionResult
from moto.ec2.exceptions import EC2ClientError
from moto.ec2.models.internet_gateways import InternetGatewayBackend
from moto.ec2.models.launch_templates import LaunchTemplate, LaunchTemplateBackend
from moto.ec2.models.security_groups import SecurityGroupRule


def replaces(owner, name):
    """Puts a function in the place of one of moto's methods. Its first argument is that method."""

    def install(function):
        original = getattr(owner, name, None)
        setattr(owner, name, lambda *args, **named: function(original, *args, **named))

    return install


@replaces(FakeAutoScalingGroup, "replace_autoscaling_group_instances")
def launch_routers(_, group, count, tags):
    """Nothing boots here, so a new instance has the tag of a healthy router from the start."""
    ec2 = group.autoscaling_backend.ec2_backend
    version = group.ec2_launch_template.get_version(group.launch_template_version)
    own_tags = {
        "aws:autoscaling:groupName": group.name,
        "aws:ec2launchtemplate:version": str(version.number),
        "k3s-tailnet:status": "in use",
    }
    reservation = ec2.run_instances(
        next(iter(ec2.amis)),
        count,
        user_data=None,
        security_group_names=[],
        instance_type=group.instance_type,
        is_instance_type_default=False,
        subnet_id=group.vpc_zone_identifier.split(",")[0],
        tags={"instance": {**tags, **own_tags}},
    )
    for instance in reservation.instances:
        instance.autoscaling_group = group
        group.instance_states.append(InstanceState(instance))


def group_of(response):
    return response.autoscaling_backend.autoscaling_groups[response.params["AutoScalingGroupName"]]


@replaces(AutoScalingResponse, "start_instance_refresh")
def replace_routers(_, response):
    group = group_of(response)
    old = [state.instance for state in group.instance_states]
    group.instance_states = []
    group.replace_autoscaling_group_instances(len(old), {})
    for instance in old:
        instance.autoscaling_group = None
        instance.terminate()
    return ActionResult({"InstanceRefreshId": "refresh"})


@replaces(AutoScalingResponse, "create_auto_scaling_group")
def keep_group_settings(create, response):
    result = create(response)
    group_of(response).default_instance_warmup = response.params.get("DefaultInstanceWarmup")
    group_of(response).instance_maintenance_policy = response.params.get("InstanceMaintenancePolicy")
    return result


@replaces(LifecycleHook, "__init__")
def invent_no_arns(initialize, hook, *args, **named):
    initialize(hook, *args, **named)
    hook.role_arn = hook.notification_target_arn = None


@replaces(InternetGatewayBackend, "detach_internet_gateway")
def refuse_detach_while_in_use(detach, ec2, gateway_id, vpc_id):
    """Every instance here is a router with a public address."""
    if any(each.vpc_id == vpc_id and each.state == "running" for each in ec2.all_instances()):
        raise EC2ClientError("DependencyViolation", f"Network {vpc_id} has some mapped public address(es).")
    return detach(ec2, gateway_id, vpc_id)


@replaces(LaunchTemplateBackend, "create_launch_template")
def keep_template_tags_out_of_its_data(create, ec2, name, description, data, tags):
    specifications = data.get("TagSpecifications", [])
    data["TagSpecifications"] = [each for each in specifications if each["ResourceType"] != "launch-template"]
    return create(ec2, name, description, data, tags)


# moto reports a template's first tags for ever, and no description for a rule whose peer is a group.
LaunchTemplate.tags = property(LaunchTemplate.get_tags, lambda template, first_tags: None)
SecurityGroupRule.description = property(lambda rule: (rule.ip_range or rule.source_group).get("Description"))
