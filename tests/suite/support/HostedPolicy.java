import java.io.File;
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses `segment.ms` as some hosted brokers do, and every topic while the file `closed` exists. */
public class HostedPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        if (request.configs().containsKey("segment.ms") || new File("closed").exists()) {
            throw new PolicyViolationException("not on this plan");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
