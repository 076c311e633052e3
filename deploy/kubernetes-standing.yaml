# Engines that serve one run after another, in the place of the Job mrip-engines. Make the image
# and the Secret as kubernetes.yaml says, and delete that Job from it. Then:
#
#   kubectl apply -f deploy/kubernetes-standing.yaml
#   kubectl scale deployment/mrip-standing-engines --replicas=32
#
# They serve each controller that comes to the Service mrip-controller. For the next run, delete
# the controller's Job, give it another model and another run folder, and apply it again.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mrip-standing-engines
spec:
  replicas: 8
  selector:
    matchLabels:
      app.kubernetes.io/name: mrip-standing-engines
  template:
    metadata:
      labels:
        app.kubernetes.io/name: mrip-standing-engines
    spec:
      # The pod's first process then collects the orphans that models leave behind.
      shareProcessNamespace: true
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true}
      containers:
        - name: engine
          image: mrip:0.1.0
          command: [mrip, engine, "mrip-controller:7700", -n, "1", --stay]
          env:
            - name: MRIP_TOKEN
              valueFrom:
                secretKeyRef: {name: mrip-token, key: token}
          resources:
            requests: {cpu: "1", memory: 256Mi}
