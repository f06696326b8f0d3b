import java.io.File;
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses `segment.ms` as some hosted brokers do, and every topic while `closed` exists. */
public class HostedPolicy implements CreateTopicPolicy {
  @Override
  public void validate(RequestMetadata request) {
    if (request.configs().containsKey("segment.ms") || new File("closed").exists()) {
      throw new PolicyViolationException("not on this plan");
    }
  }

  @Override
  public void configure(Map<String, ?> settings) {}

  @Override
  public void close() {}
}
